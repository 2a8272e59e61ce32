"""What a filter's `method` holds. Pickles name this module."""

from collections.abc import Sequence


class MethodName(str):
    """The name of a method whose filter other steps then changed. It compares as the name, and prints with them."""

    #: The later steps, in words.
    later: str

    def __new__(cls, name: str, later: str = "") -> "MethodName":
        """Return the name, with the steps that followed."""
        self = super().__new__(cls, name)
        self.later = later
        return self

    def __str__(self) -> str:
        return f"{self[:]}, then {self.later}"

    def __repr__(self) -> str:
        return f"<{self[:]!r}, then {self.later}>"


def joined_names(names: Sequence[str]) -> str:
    """Return the `method` of a bank whose members have these."""
    name = ", ".join(dict.fromkeys(names))
    later = [member.later for member in names if isinstance(member, MethodName)]
    return MethodName(name[:], f"{later[0]} in {len(later)} of {len(names)} members") if later else name
