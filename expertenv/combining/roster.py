"""The names of a series' forecasters, in a form that many series can share."""

from functools import cached_property
from weakref import WeakValueDictionary

from expertenv.core import InputError
from expertenv.data.tables.cells.names import plain_name

Name = str | int
Names = tuple[Name | None, ...]
"""The name of each id. None marks the id of a retired forecaster."""
NameChanges = dict[int, Name | None]
"""The names that differ from those of another roster, by id."""


def comparable(name: Name) -> Name:
    """Return the form in which a forecaster's name is compared."""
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
        """Each name as it is held, by its comparable form."""
        # An older file may hold two spellings of a name. Sorting makes the choice between them repeatable.
        return {comparable(name): name for name in sorted(self.names, key=repr, reverse=True)}


class Roster:
    """The forecasters of a series, by id. It never changes, and `roster_of` makes it."""

    def __init__(self, names: Names, members: Members) -> None:
        self.names = names
        self.members = members

    def saved_form(self, base: "Roster") -> Names | NameChanges:
        """Return the names that differ from those of `base` if they are few, and otherwise all the names."""
        if self is base:
            return self.names
        changes = {}
        for number, name in enumerate(self.names):
            if number >= len(base.names) or name != base.names[number]:
                changes[number] = name
        return changes if 2 * len(changes) < len(self.names) else self.names

    def with_changes(self, changes: NameChanges, count: int) -> Names:
        """Return the `count` names for which `saved_form` gave `changes`, with this roster as its base."""
        names = list(self.names[:count])
        names.extend(changes[number] for number in range(len(names), count))
        for number, name in changes.items():
            names[number] = name
        return tuple(names)


# Series change their names one at a time. These tables let those that make the same change share its result.
_ROSTERS: WeakValueDictionary[Names, Roster] = WeakValueDictionary()
_MEMBERS: WeakValueDictionary[frozenset[Name], Members] = WeakValueDictionary()


def roster_of(names: Names) -> Roster:
    """Return the roster with these names. It is made only if no equal one is in use."""
    roster = _ROSTERS.get(names)
    if roster is not None:
        return roster

    distinct = frozenset(name for name in names if name is not None)
    if len(distinct) < len(names) - names.count(None):
        raise named_twice_error(next(name for name in names if name is not None and names.count(name) > 1))
    members = _MEMBERS.setdefault(distinct, Members(distinct))
    return _ROSTERS.setdefault(names, Roster(names, members))
