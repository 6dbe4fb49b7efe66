"""What every table of a lab file has in common."""

from collections.abc import Mapping
from typing import Any

from pydantic import BaseModel, ConfigDict, model_validator

from hil.lab.readers import Omissible, Reader


class Table(BaseModel):
    """Frozen, with no unknown keys.

    A key whose default follows another key has a `default_factory`. It always holds its resolved
    value, while `model_fields_set` remembers whether the lab gave it.
    """

    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)

    @classmethod
    def reader_of(cls, name: str) -> Reader | None:
        return next((m for m in cls.model_fields[name].metadata if isinstance(m, Reader)), None)

    @classmethod
    def is_derived(cls, name: str) -> bool:
        return name in cls.model_fields and cls.model_fields[name].default_factory is not None

    def follows(self, name: str) -> bool:
        """Whether the key is unset, and takes its value from other keys."""
        return self.is_derived(name) and name not in self.model_fields_set

    @model_validator(mode="before")
    @classmethod
    def _leave_auto_unset(cls, given: Any) -> Any:
        if not isinstance(given, Mapping):
            return given
        return {name: value for name, value in given.items() if not cls._is_auto(name, value)}

    @classmethod
    def _is_auto(cls, name: str, value: object) -> bool:
        if not cls.is_derived(name):
            return False
        if value is None:
            return not isinstance(cls.reader_of(name), Omissible)
        return isinstance(value, str) and value.strip().lower() == "auto"

    def toml_values(self) -> dict[str, Any]:
        """The keys that hold one value each, with a word in the place of None."""
        values = {}
        for name, value in self:
            reader = self.reader_of(name)
            if value is None and isinstance(reader, Omissible):
                values[name] = reader.word
            elif value is not None and reader is not None:
                values[name] = value
        return values
