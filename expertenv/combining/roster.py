"""The names of the forecasters of a `Combiner`'s series.

A combiner may have thousands of series with the same forecasters. They share one `Roster`, so that the names are held
once, both in memory and in a saved file.
"""

from functools import cached_property
from weakref import WeakValueDictionary

from expertenv.core import InputError
from expertenv.data.tables.cells.names import plain_name

Name = str | int
Names = tuple[Name | None, ...]
"""The name of each id. None marks the id of a retired forecaster."""
NameChanges = dict[int, Name | None]
"""The names that differ from those of another roster, by id."""


def comparable_name(name: Name) -> Name:
    """Return the form in which a forecaster's name is compared: with no padding, and with plain spaces."""
    return plain_name(name) if isinstance(name, str) else name


def named_twice_error(name: Name) -> InputError:
    return InputError(
        f"The forecaster {name!r:.60} is named twice. Give each a name of its own, which differs by more than "
        "padding or the kind of its spaces."
    )


class Members:
    """The names in a roster, whatever their ids. Rosters that differ only in their order share one."""

    def __init__(self, names: frozenset[Name]) -> None:
        self.names = names

    @cached_property
    def spellings(self) -> dict[Name, Name]:
        """The stored spelling of each name, by its comparable form."""
        # An older file may hold two spellings of a name. Sorting makes the choice between them repeatable.
        sorted_names = sorted(self.names, key=repr, reverse=True)
        return {comparable_name(name): name for name in sorted_names}


class Roster:
    """The forecasters of a series, by id. A roster never changes. Get one from `roster_of`."""

    def __init__(self, names: Names, members: Members) -> None:
        self.names = names
        self.members = members

    def saved_form(self, base: "Roster") -> Names | NameChanges:
        """Return the names that differ from those of `base` if they are few, and otherwise all the names."""
        if self is base:
            return self.names
        changes = {}
        for forecaster, name in enumerate(self.names):
            if forecaster >= len(base.names) or name != base.names[forecaster]:
                changes[forecaster] = name
        # A change is saved as an id and a name, so it takes about twice the room of a name.
        if 2 * len(changes) < len(self.names):
            return changes
        return self.names

    def with_changes(self, changes: NameChanges, count: int) -> Names:
        """Return the `count` names for which `saved_form` gave `changes`, with this roster as its base."""
        names = list(self.names[:count])
        for forecaster in range(len(names), count):
            names.append(changes[forecaster])
        for forecaster, name in changes.items():
            names[forecaster] = name
        return tuple(names)


# Forecasters join or retire in one series at a time. These caches let series that make the same change share the
# result.
_ROSTERS: WeakValueDictionary[Names, Roster] = WeakValueDictionary()
_MEMBERS: WeakValueDictionary[frozenset[Name], Members] = WeakValueDictionary()


def roster_of(names: Names) -> Roster:
    """Return the roster with these names. It is made only if no equal one is in use."""
    roster = _ROSTERS.get(names)
    if roster is not None:
        return roster

    distinct = frozenset(name for name in names if name is not None)
    if len(distinct) < len(names) - names.count(None):
        repeated = next(name for name in names if name is not None and names.count(name) > 1)
        raise named_twice_error(repeated)
    members = _MEMBERS.setdefault(distinct, Members(distinct))
    return _ROSTERS.setdefault(names, Roster(names, members))
