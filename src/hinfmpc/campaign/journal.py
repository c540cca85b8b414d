"""The checkpoint: each finished run is added to it at once. See docs/reference/formats.md."""

import codecs
import json
import os
import time
import zlib
from pathlib import Path

from hinfmpc.campaign.step_times import StepTimes
from hinfmpc.campaign.trial import Outcome, Trial
from hinfmpc.errors import DataError
from hinfmpc.files import write_atomically

FORMAT, VERSION, NOISY_VERSION = "hinfmpc stress", 1, 2
LONGEST_LINE = 1 << 22  # bytes
SYNC_PERIOD = 1.0  # seconds


class Journal:
    """``path`` may be a folder. The file in it is then named after the campaign, and temporary.

    ``older`` are the fingerprints that earlier releases gave the same campaign.
    """

    def __init__(
        self, path: str | os.PathLike[str], fingerprint: str, *older: str, noisy: bool = False
    ) -> None:
        self._temporary, self._fingerprint, self._older = os.path.isdir(path), fingerprint, older
        self.path = Path(path)
        if self._temporary:
            files = [
                self.path / f"hinfmpc-stress-{each[:16]}.jsonl" for each in (fingerprint, *older)
            ]
            self.path = next(filter(Path.exists, files), files[0])
        if self.path.exists() and not self.path.is_file():
            raise DataError(f"the checkpoint {self.path} is not a file")
        if not (self.path.exists() and self.path.stat().st_size):
            version = NOISY_VERSION if noisy else VERSION
            header = {"format": FORMAT, "version": version, "campaign": fingerprint}
            write_atomically(self.path, json.dumps(header) + "\n")
        self.done, torn = self._read()
        self._file = self.path.open("ab", buffering=0)
        self._synced = time.monotonic()
        if torn:
            self._file.write(b"\n")

    def close(self) -> None:
        self._file.close()

    def add(self, outcome: Outcome) -> None:
        record = {**outcome._asdict(), "times": outcome.times._asdict()}
        if outcome.beyond is None:  # version 1 has no such field
            del record["beyond"]
        line = json.dumps({"run": record, "crc": self._checksum(record)}, separators=(",", ":"))
        self._file.write(line.encode() + b"\n")
        if time.monotonic() > self._synced + SYNC_PERIOD:
            os.fsync(self._file.fileno())
            self._synced = time.monotonic()

    def discard_if_temporary(self) -> None:
        self._file.close()
        if self._temporary:
            self.path.unlink(missing_ok=True)

    def _checksum(self, record: object) -> int:
        """It covers the campaign too, so that another's runs cannot be pasted in."""
        return zlib.crc32(json.dumps([self._fingerprint, record]).encode())

    def _read(self) -> tuple[dict[Trial, Outcome], bool]:
        """The runs that are whole, and whether the last line was cut short."""
        done = {}
        with self.path.open("rb") as file:
            last = file.readline(LONGEST_LINE)
            self._require_ours(last.removeprefix(codecs.BOM_UTF8))
            while line := file.readline(LONGEST_LINE):
                last = line
                if (outcome := self._parsed(line)) is not None:
                    done[Trial(outcome.number, outcome.size)] = outcome
        return done, not last.endswith(b"\n")

    def _parsed(self, line: bytes) -> Outcome | None:
        """A damaged run is simply run again."""
        try:
            entry = json.loads(line)
            record = entry["run"]
            if entry["crc"] == self._checksum(record):
                return Outcome(**{**record, "times": StepTimes(**record["times"])})
        except (ValueError, KeyError, TypeError, RecursionError):
            pass
        return None

    def _require_ours(self, line: bytes) -> None:
        try:
            header = json.loads(line.decode())
        except (ValueError, RecursionError):
            header = None
        if not isinstance(header, dict) or header.get("format") != FORMAT:
            raise DataError(
                f"{self.path} is not a campaign's checkpoint as hinfmpc wrote it (UTF-8, with a "
                "header in line 1). It was left as it is; name another file"
            )
        if header.get("version") not in (VERSION, NOISY_VERSION):
            raise DataError(f"{self.path} is from a newer hinfmpc; upgrade, or name another file")
        if header.get("campaign") in self._older:
            self._fingerprint = header["campaign"]
        if header.get("campaign") != self._fingerprint:
            raise DataError(
                f"{self.path} holds another campaign: the design, the seed, the steps, the noise "
                "or the release differs. It was left as it is; name another file"
            )
