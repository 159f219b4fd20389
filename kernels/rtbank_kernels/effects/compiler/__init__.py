"""From a user's function to a kernel that stands alone. A cached effect never imports it."""
