"""An RNTuple's anchor, header, footer and page lists, as its specification demands them."""

import struct

import pytest
import uproot
import xxhash

from effcorr.errors import AnalysisError, BadFileError


@pytest.fixture(scope="module")
def parts(trees):
    """Where each part of the uncompressed nested.root starts and stops, without its checksum."""
    with uproot.open(trees / "nested.root") as file:
        ntuple, anchor = file["events"], file.key("events").data_cursor.index + 6
        spans = {
            name.lower(): (ntuple.member(f"fSeek{name}"), ntuple.member(f"fNBytes{name}"))
            for name in ["Header", "Footer"]
        }
        for number, group in enumerate(ntuple.footer.cluster_group_records):
            place = group.page_list_link.locator
            spans[f"page list {number}"] = (place.offset, place.num_bytes)
    spans["anchor"] = (anchor, 72)
    return {name: (start, start + size - 8) for name, (start, size) in spans.items()}


@pytest.fixture
def changed(trees, parts, tmp_path):
    def changed(part, at, bits, *, with_checksum):
        data, (start, stop) = bytearray((trees / "nested.root").read_bytes()), parts[part]
        data[start + at] ^= bits
        if with_checksum:
            checksum = xxhash.xxh3_64_intdigest(bytes(data[start:stop]))
            struct.pack_into(">Q" if part == "anchor" else "<Q", data, stop, checksum)
        (tmp_path / "changed.root").write_bytes(data)
        return tmp_path / "changed.root"

    return changed


@pytest.mark.parametrize("part", ["anchor", "header", "footer", "page list 0", "page list 1"])
def test_a_changed_bit_anywhere_is_damage(read, parts, changed, part):
    size = parts[part][1] - parts[part][0] + 8
    for at in [*range(0, size, size // 8), size - 1]:
        with pytest.raises(BadFileError, match=f"{part.rstrip(' 01')} of an RNTuple.*checksum"):
            read(changed(part, at, 1, with_checksum=False), "nested")


@pytest.mark.parametrize(
    ("part", "at", "bits", "error", "words"),
    [
        ("anchor", 1, 3, AnalysisError, "epoch 2"),
        ("header", 8, 4, AnalysisError, "feature flag 2"),
        ("footer", 15, 0x40, AnalysisError, "feature flag 62"),
        ("page list 0", 51, 1, AnalysisError, "Sharded clusters"),
        ("footer", 0, 1, BadFileError, "type or length"),
        ("footer", 16, 1, BadFileError, "do not belong together"),
        ("page list 1", 8, 1, BadFileError, "do not belong together"),
        ("page list 1", 36, 1, BadFileError, "do not cover its entries"),
    ],
)
def test_what_the_checksums_vouch_for_is_checked(read, changed, part, at, bits, error, words):
    with pytest.raises(error, match=words):
        read(changed(part, at, bits, with_checksum=True), "nested")


def test_a_later_major_version_without_feature_flags_is_read(trees, read, changed):
    later = read(changed("anchor", 3, 8, with_checksum=True), "nested")["nested"]
    assert later.tolist() == read(trees / "nested.root", "nested")["nested"].tolist()
