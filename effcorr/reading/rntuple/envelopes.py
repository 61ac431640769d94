"""The description of an RNTuple, checked as its specification demands before uproot parses it."""

import struct
from typing import Any, NamedTuple

import numpy as np
import uproot
import xxhash

from effcorr.reading.container.compression import inflate, inflated_size
from effcorr.reading.container.uproot_internals import rntuple_reader
from effcorr.reading.faults import Damage, UnsupportedLayout, first_line

CHECKSUM_BYTES = 8
_OBJECT_HEADER = 6  # of the anchor, which is an ordinary object of the file
_ANCHOR = struct.Struct(">4H7Q")  # later versions may append fields
_WORD = struct.Struct("<Q")
_EPOCH = 1
_TYPE_OF_ENVELOPE = {"header": 1, "footer": 2, "page list": 3}
_WAY_OUT = "Write it again with ROOT 6.34 to 6.40, or as a TTree."


class Anchor(NamedTuple):
    """The record of an RNTuple, not yet parsed."""

    file: Any
    data: bytes


class Cluster(NamedTuple):
    """Its entries [start, stop), and the list of pages of each column."""

    start: int
    stop: int
    columns: list[Any]


class Description(NamedTuple):
    """uproot's records of an RNTuple's fields and columns, its clusters, and their storage."""

    fields: list[Any]
    columns: list[Any]
    clusters: list[Cluster]
    storage: Any
    largest_record: int

    def check_in_one_piece(self, size: int) -> None:
        """Refuse a page or an envelope that ROOT has spread over several records."""
        if 0 < self.largest_record < size:
            raise UnsupportedLayout(
                f"its RNTuple has a block of {size} bytes that is spread over several records. "
                "Write it with smaller pages."
            )


def describe(anchor: Anchor) -> Description:
    """Read the header, the footer and the page lists."""
    fields, checksum = anchor.data[_OBJECT_HEADER:-CHECKSUM_BYTES], anchor.data[-CHECKSUM_BYTES:]
    if len(fields) < _ANCHOR.size or xxhash.xxh3_64_digest(fields) != checksum:
        raise Damage("the anchor of an RNTuple fails its checksum")
    epoch, _, _, _, *links, largest_record = _ANCHOR.unpack_from(fields)
    if epoch != _EPOCH:
        raise UnsupportedLayout(
            f"its RNTuple is of the format's epoch {epoch}, not {_EPOCH}. {_WAY_OUT}"
        )
    header_place, footer_place = links[:3], links[3:]  # each a position and two sizes
    found = Description([], [], [], anchor.file.source, largest_record)
    header, header_checksum = _envelope(
        found, "header", rntuple_reader("HeaderReader"), *header_place
    )
    footer, _ = _envelope(found, "footer", rntuple_reader("FooterReader"), *footer_place)
    for schema in (header, footer.extension_links):
        found.fields.extend(schema.field_records)
        found.columns.extend(schema.column_records)
    for number, column in enumerate(found.columns):
        column.idx = number
    is_whole = footer.header_checksum == header_checksum
    for group in footer.cluster_group_records:
        size, place = group.page_list_link.env_uncomp_size, group.page_list_link.locator
        pages, _ = _envelope(
            found, "page list", rntuple_reader("PageLink"), place.offset, place.num_bytes, size
        )
        is_whole &= pages.header_checksum == header_checksum
        is_whole &= group.num_clusters == len(pages.cluster_summaries) == len(pages.pagelinklist)
        is_whole &= group.entry_span == sum(each.num_entries for each in pages.cluster_summaries)
        found.clusters.extend(
            Cluster(each.num_first_entry, each.num_first_entry + each.num_entries, columns)
            for each, columns in zip(pages.cluster_summaries, pages.pagelinklist, strict=False)
        )
    if not is_whole:
        raise Damage("the header, footer and page lists of an RNTuple do not belong together")
    found.clusters.sort(key=lambda cluster: (cluster.start, cluster.stop))
    stops = [0, *(cluster.stop for cluster in found.clusters)]
    if stops[:-1] != [cluster.start for cluster in found.clusters]:
        raise Damage("the clusters of an RNTuple do not cover its entries")
    return found


def _envelope(
    ntuple: Description, kind: str, parser: Any, start: int, packed_size: int, size: int
) -> tuple[Any, int]:
    """Read and check an envelope. Return what `parser` makes of it, and its checksum."""
    ntuple.check_in_one_piece(packed_size)
    (packed,) = ntuple.storage.fetch([(start, start + packed_size)])
    try:
        if size < 3 * _WORD.size or (size != packed_size and size != inflated_size(packed)):
            raise Damage("the size is wrong")
        data = np.empty(size, np.uint8)
        inflate(packed, data)
        (checksum,) = _WORD.unpack_from(data.data, size - CHECKSUM_BYTES)
        if xxhash.xxh3_64_intdigest(data[:-CHECKSUM_BYTES].data) != checksum:
            raise Damage("the checksum is wrong")
        if _WORD.unpack_from(data.data) != (size << 16 | _TYPE_OF_ENVELOPE[kind],):
            raise Damage("the type or length is wrong")
    except Damage as error:
        raise Damage(f"in the {kind} of an RNTuple, {error}") from error
    if kind != "page list":
        _check_features(data.data)
    try:
        chunk = uproot.source.chunk.Chunk.wrap(ntuple.storage, data)
        return parser.read(chunk, uproot.source.cursor.Cursor(0), {}), checksum
    except (AssertionError, NotImplementedError, ValueError, uproot.DeserializationError) as error:
        # The checksum shows that this is what was written.
        raise UnsupportedLayout(
            f"the {kind} of its RNTuple holds something unknown ({first_line(error)}). {_WAY_OUT}"
        ) from error


def _check_features(data: memoryview) -> None:
    """Refuse any feature flag, since none is defined yet.

    A word has 63, and a sign if more follow.
    """
    flags = 0
    for number, at in enumerate(range(_WORD.size, len(data) - CHECKSUM_BYTES, _WORD.size)):
        more, word = divmod(_WORD.unpack_from(data, at)[0], 1 << 63)
        flags |= word << 63 * number
        if not more:
            break
    if flags:
        raise UnsupportedLayout(
            f"its RNTuple has the feature flag {flags.bit_length() - 1}, which marks a newer "
            f"format than effcorr reads. {_WAY_OUT}"
        )
