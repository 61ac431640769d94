"""Digests that tell whether two analyses compute the same value from the same branches.

`language.meanings` compares texts, which is not enough here: what a text computes also depends on
the shapes of its branches, on the tree's aliases, on `track_count` and on what its tables hold.
A node of the graph has all that in it. Equal digests prove that two nodes have the same values.

Skims record these digests. If a change to this module or to the graph alters one, older skims are
refused, so such a change needs a migration. The skim among the tests' fixtures shows it.
"""

import hashlib
import importlib.metadata
from collections.abc import Set

from effcorr.expressions.evaluation.thresholds import constant_value
from effcorr.expressions.graph import Node, constant, in_order
from effcorr.skims.node_roles import Role, is_per_track, lists_of, role_of

_COMMUTATIVE = frozenset({"add", "multiply", "equal", "not_equal"})
_JUNCTIONS = frozenset({"both", "either"})
_ALWAYS = constant(1)


class NodeDigests:
    """Gives the digests of nodes.

    Names of defines, arithmetic on constants, and the order of the operands of `and`, `or`, `+`,
    `*` and `==` do not change a digest. `track_lists` are the digests of inputs that are known to
    be equally long, so that `count(1)` is the same along any of them.
    """

    def __init__(self, track_lists: Set[str] = frozenset()) -> None:
        self._track_lists = track_lists
        self._digests: dict[Node, str] = {}
        self._operands: dict[Node, frozenset[str]] = {}  # of a whole chain of `and`, or of `or`

    def of(self, root: Node) -> str:
        """Return the digest of a node."""
        for node in in_order([root], self._digests.__contains__):
            if node not in self._digests:
                self._digests[node] = self._find(node)
        return self._digests[root]

    def _find(self, node: Node) -> str:
        number = node.payload if node.operation == "constant" else constant_value(node)
        if number is not None:
            return repr(float(number))
        parts = [self._digests[argument] for argument in node.arguments]
        if role_of(node) is Role.CAST:
            return parts[0]
        if node.operation in _JUNCTIONS:
            parts = sorted(self._operands_of_chain(node))
        elif node.operation in _COMMUTATIVE:
            parts[:2] = sorted(parts[:2])
        elif node.operation == "where" and node.arguments[0] == _ALWAYS:
            parts[2] = self._length_of(node.arguments[2])  # it only lends its length
        elif node.operation == "by_value" and node.payload[1] == "pdg_mass":
            parts.append(importlib.metadata.version("particle"))  # the masses are revised
        described = ascii([node.operation, node.identity.hex(), *parts])
        return hashlib.blake2b(described.encode(), digest_size=16).hexdigest()

    def _operands_of_chain(self, node: Node) -> frozenset[str]:
        operands: set[str] = set()
        for argument in node.arguments:
            if argument.operation == node.operation:
                operands |= self._operands[argument]
            else:
                operands.add(self._digests[argument])
        self._operands[node] = frozenset(operands)
        return self._operands[node]

    def _length_of(self, node: Node) -> str:
        if not is_per_track(node):
            return "one value"
        lists = {self._digests[each] for each in lists_of([node])}
        return "the tracks" if lists <= self._track_lists else " ".join(sorted(lists))
