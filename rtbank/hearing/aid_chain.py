"""An aid, perhaps followed by the listener's simulated loss."""

from typing import Any

from rtbank.engine.chain import Chain
from rtbank.engine.processor import Processor
from rtbank.hearing.aid import HearingAid
from rtbank.hearing.ears import EarProcessor
from rtbank.hearing.loss import HearingLoss

_HEADROOM_DB = 60.0  # between the aid and a simulated ear, where no full scale limits the sound


class AidChain:
    """Run `processor`. Its volume is that of the `last` part, on the input's scale."""

    def __init__(self, aid: HearingAid, simulate_loss: bool) -> None:
        self.aid = aid
        self.loss: HearingLoss | None = None
        if simulate_loss and aid.audiogram:
            aid.set_volume_db(-_HEADROOM_DB)
            ears: Any = aid.ears[0] if aid.ears in (("left",), ("right",)) else None
            scale = aid.full_scale_db_spl + _HEADROOM_DB, aid.ceiling_dbfs
            self.loss = HearingLoss(
                aid.audiogram, aid.sample_rate, *scale, channels=aid.output_channels, ears=ears
            )
        self.last: EarProcessor = self.loss or aid
        self._offset_db = _HEADROOM_DB if self.loss else 0.0
        self.set_volume_db(0.0)
        self.processor: Processor = Chain(aid, self.loss) if self.loss else aid

    @property
    def volume_db(self) -> float:
        return self.last.volume_db - self._offset_db

    def set_volume_db(self, volume_db: float) -> None:
        self.last.set_volume_db(volume_db + self._offset_db)

    def refit(self, *arguments: Any, **changes: Any) -> None:
        """As `HearingAid.refit`; the loss follows. The volume stays, so see `safe_volume_db`."""
        self.aid.refit(*arguments, **changes)
        if self.loss and self.aid.audiogram:
            self.loss.refit(self.aid.audiogram)
