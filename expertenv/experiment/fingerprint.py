"""Fingerprints: digests of data and code that are the same in every process, and change when the data or code does.

A results folder stores the fingerprints of its agents and sources, and refuses to mix runs whose fingerprints differ.
`digests.py` says what is hashed.
"""

import types
from collections.abc import Callable, Collection
from typing import Any, NamedTuple

from expertenv.experiment.digests import BasicDigest, FormerDigest, FullDigest, ReferenceDigest
from expertenv.experiment.unpicklable import describe_unread
from expertenv.user_code import (
    package_of,
)

_MAX_TYPE_SHIFT = 64


class Fingerprints(NamedTuple):
    """The digests of one value that a results folder stores. For most values, the first two are equal."""

    full: str
    """The result of `fingerprint`."""
    basic: str
    """The fingerprint as release 0.3.0 took it, which is the one that format version 3 requires."""
    former: str
    """The fingerprint as folders of versions 1 and 2 store it."""
    unread: tuple[str, ...]
    """A description of each object whose content none of the digests covers."""


def fingerprint(value: Any, with_code: bool = True) -> str:
    """Return a digest of the data that `value` holds.

    If `with_code` is true, the digest also covers the user's code in `value`: its methods, and the globals that they
    name. Code from libraries and from this project counts by its name only. Docstrings, comments and the rest of a
    source file do not count.
    """
    return FullDigest(package_of(type(value)), with_code).compute(value)


def fingerprints(value: Any, stored: Collection[str] = ()) -> Fingerprints:
    """Return the fingerprint, those that earlier releases took, and what none of them could read.

    `stored` is as for `match_earlier_release`.
    """
    package = package_of(type(value))
    digest = FullDigest(package)
    full = digest.compute(value)
    # A value may hold a large table, so an earlier digest is computed only if it can differ.
    basic = BasicDigest(package).compute(value) if digest.has_read_more else full
    former = FormerDigest(package).compute(value) if digest.found_user_code else basic
    unread = describe_unread(digest.unread, containers=(part for _, part in digest.visited.values()))
    return match_earlier_release(Fingerprints(full, basic, former, unread), lambda: value, stored)


def match_earlier_release(
    digests: Fingerprints, make_value: Callable[[], Any], stored: Collection[str]
) -> Fingerprints:
    """Return a value's `digests`, with the basic or former one as an earlier release stored it, if that can be found.

    Those two digests of a typed container cover the serial number that numba gave its type. That number depends on how
    many types the import of expertenv made, which differs a little between releases. So nearby numbers are tried.
    `stored` has the fingerprints that earlier releases wrote to the folder.
    """
    if not stored or digests.basic in stored or digests.former in stored:
        return digests
    try:
        value = make_value()
    except Exception:  # an agent that cannot be made is reported by its runs
        return digests
    for distance in range(1, _MAX_TYPE_SHIFT + 1):
        for shift in (distance, -distance):
            basic = _shifted_digest(BasicDigest, value, shift)
            if basic == digests.basic:  # the value has no such type
                return digests
            former = _shifted_digest(FormerDigest, value, shift)
            if basic in stored or former in stored:
                return digests._replace(basic=basic, former=former)
    return digests


def _shifted_digest(digest_class: type[BasicDigest], value: Any, shift: int) -> str:
    digest = digest_class(package_of(type(value)))
    digest.type_shift = shift
    return digest.compute(value)


def reference_fingerprint(definitions: list[Any]) -> str:
    """Return a digest of classes and functions of the reference agents, whose code counts here as a user's does."""
    return ReferenceDigest(package="").compute(definitions)


def modules_used_by(value: Any) -> set[str]:
    """Return the modules of the classes and functions that the fingerprint covers, and of their base classes."""
    digest = FullDigest(package_of(type(value)), with_arrays=False)
    digest.visit_all(value)
    modules: set[str] = set()
    for _, part in digest.visited.values():
        if isinstance(part, type):
            modules.update(base.__module__ for base in part.__mro__)
        elif isinstance(part, types.FunctionType):
            modules.add(part.__module__)
    return modules
