"""The sound level meter. What a meter is not asked for is neither run nor compiled."""
