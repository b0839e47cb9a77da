"""A damaged file gives a model or a clear refusal: never a crash, a hang or a huge allocation."""

import gzip
import io
import json
import lzma
import re
import tracemalloc
import zipfile
import zlib

import discretize
import numpy as np
import pytest

from geostope import InputError, PluginError, Plugins, read_model, write_model
from geostope.blocks.pyvista_grid import to_pyvista
from geostope.formats import guards
from tests.formats import blocks, handmade

PLUGINS = Plugins(installed=False)
LIES = [
    b"0",
    b"-1",
    b"7",
    b"1000",
    b"2000000000",
    b"99999999999999999999",
    b"1e308",
    b"nan",
    b"",
    b"x",
]
ROUNDS = 20


def ours(model):
    return lambda path: write_model(model(), path, plugins=PLUGINS)


def table(model, sizes="", pack=bytes):
    return lambda path: path.write_bytes(
        pack(blocks.csv_of(blocks.table_of(model(), sizes=sizes)).encode())
    )


def zipped(content):
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        archive.writestr("m.csv", content)
    return packed.getvalue()


def tree(path):
    mesh = discretize.TreeMesh([4, 4, 4], diagonal_balance=False)
    mesh.insert_cells([[0.1, 0.1, 0.1]], [2])
    mesh.save(str(path))


MAKERS = {
    "plain.csv": table(blocks.sparse),
    "turned.csv": table(lambda: blocks.subblocked(blocks.frame(20)), "dx dy dz"),
    "ours.csv": ours(lambda: blocks.grid(blocks.frame(20, 10))),
    "m.csv.gz": table(blocks.sparse, pack=gzip.compress),
    "m.csv.xz": table(blocks.sparse, pack=lzma.compress),
    "m.zip": table(blocks.sparse, pack=zipped),
    "m.xlsx": lambda path: handmade.xlsx(path, blocks.sparse()),
    "m.parquet": ours(blocks.subblocked),
    "m.out": lambda path: handmade.gslib(path, blocks.grid()),
    "volume.omf": ours(blocks.sparse),
    "points.omf": ours(blocks.subblocked),
    "tensor2.omf": lambda path: handmade.omf2(path, blocks.grid()),
    "subblocks2.omf": lambda path: handmade.omf2(path, blocks.subblocked()),
    "alpha.omf": lambda path: handmade.omf2_alpha(path, blocks.grid()),
    "tensor.den": ours(blocks.grid),
    "octree.den": ours(blocks.subblocked),
    "tensor.json": lambda path: discretize.TensorMesh([2, 3, 4]).save(str(path)),
    "tree.json": tree,
    "m.vti": ours(blocks.grid),
    "m.vtr": ours(blocks.grid),
    "m.vtu": ours(blocks.subblocked),
    "text.vtk": lambda path: to_pyvista(blocks.grid()).save(path, binary=False),
    "binary.vtk": lambda path: to_pyvista(blocks.subblocked()).save(path),
}


def damaged(content, random):
    """Cut, empty, flip, swap or falsify. Often inside an archive, so that its checksums hold."""
    if content.startswith(b"\x1f\x8b") and random.random() < 0.8:
        return gzip.compress(damaged(gzip.decompress(content), random))
    if content.startswith(b"PK") and random.random() < 0.8:
        with (
            zipfile.ZipFile(io.BytesIO(content)) as old,
            zipfile.ZipFile(packed := io.BytesIO(), "w") as new,
        ):
            names = old.namelist()
            victim = random.choice(
                names + [name for name in names if re.search(r"json|sheet\d", name)] * 4
            )
            for name in names:
                new.writestr(
                    name, damaged(old.read(name), random) if name == victim else old.read(name)
                )
        return packed.getvalue()
    way, spot = (
        random.choice(["cut", "empty", "flip", "swap", "lie"], p=[0.15, 0.03, 0.17, 0.2, 0.45]),
        random.integers(len(content)),
    )
    numbers = list(re.finditer(rb"(?<![\w.+/-])-?\d[\d.]*(?![\w+/=-])", content))
    if way in ("cut", "empty"):
        return content[: spot * (way == "cut")]
    if way == "flip" or len(numbers) < 2:
        return content[:spot] + random.bytes(1) + content[spot + 1 :]
    if way == "lie":  # Counts are mostly near the start.
        lie = numbers[random.integers(min(len(numbers), random.choice([12, 10**6])))]
        return content[: lie.start()] + LIES[random.integers(len(LIES))] + content[lie.end() :]
    a, b = (numbers[place] for place in sorted(random.choice(len(numbers), 2, replace=False)))
    return content[: a.start()] + b[0] + content[a.end() : b.start()] + a[0] + content[b.end() :]


@pytest.mark.parametrize("name", MAKERS)
def test_damaged_files(name, tmp_path, recwarn):
    MAKERS[name](tmp_path / name)
    size = len(read_model(tmp_path / name, plugins=PLUGINS))
    files = {path: path.read_bytes() for path in sorted(tmp_path.iterdir())}
    random, refusals = np.random.default_rng(zlib.crc32(name.encode())), 0
    for _ in range(ROUNDS):
        victim = list(files)[random.integers(len(files))]
        victim.write_bytes(damaged(files[victim], random))
        try:
            model = read_model(tmp_path / name, plugins=PLUGINS)
        except InputError as error:
            refusals += 1
            assert not isinstance(error, PluginError), error
            assert str(tmp_path) in str(error) and len(str(error)) < 1500 and "\n" not in str(error)
        else:
            assert len(model) <= 5 * size  # Cells that only fill a grid may come to light.
            for field, labels in model.categories.items():
                assert not (model.fields[field] >= len(labels)).any()
        victim.write_bytes(files[victim])
    assert refusals
    assert not [str(each) for each in recwarn if each.category is RuntimeWarning]


def omf1_with_widths(path, count):
    write_model(blocks.grid(), path)
    content = path.read_bytes()
    path.write_bytes(
        re.sub(rb'("tensor_.": )\[[^]]*]', rb"\1" + json.dumps([1.0] * count).encode(), content)
    )


def vti_with_extent(path, count):
    write_model(blocks.grid(), path)
    path.write_bytes(
        path.read_bytes().replace(b"0 5 0 4 0 3", b"0 %d 0 %d 0 %d" % (count, count, count))
    )


LIARS = {
    "m.omf": omf1_with_widths,
    "m.vti": vti_with_extent,
    "m.vtk": lambda path, n: path.write_text(
        "# vtk DataFile Version 3.0\nt\nASCII\nDATASET STRUCTURED_POINTS\nORIGIN 0 0 0\n"
        f"DIMENSIONS {n + 1} {n + 1} {n + 1}\nSPACING 1 1 1\nCELL_DATA 1\nSCALARS AU float\n1\n"
    ),
    "m.out": lambda path, n: path.write_text(f"t\n1 {n} {n} {n} 0 0 0 1 1 1\nAU\n1\n2\n", "utf-8"),
    "m.den": lambda path, n: [
        path.write_text("1\n2\n", "utf-8"),
        path.with_suffix(".msh").write_text(f"{n} {n} {n}\n0 0 0\n{n}*1\n{n}*1\n{n}*1\n", "utf-8"),
    ],
}


@pytest.mark.parametrize("count", [300, 5000])
@pytest.mark.parametrize("name", LIARS)
def test_counts_that_lie_are_refused_before_any_allocation(name, count, tmp_path):
    LIARS[name](tmp_path / name, count)
    tracemalloc.start()
    try:
        with pytest.raises(
            InputError, match="limit of 500,000,000" if count == 5000 else "27,000,000|too small"
        ):
            read_model(tmp_path / name, plugins=PLUGINS)
        assert tracemalloc.get_traced_memory()[1] < 50e6
    finally:
        tracemalloc.stop()


def test_the_limit_on_unpacked_size(tmp_path, monkeypatch):
    monkeypatch.setattr(guards, "MOST_BYTES", 1000)
    for name in ("m.csv.gz", "m.zip", "m.xlsx", "plain.csv"):
        MAKERS[name](tmp_path / name)
        with pytest.raises(InputError, match="the limit on this machine"):
            read_model(tmp_path / name, plugins=PLUGINS)


def test_a_bomb_is_refused_before_it_is_unpacked(tmp_path):
    (tmp_path / "m.csv.gz").write_bytes(gzip.compress(b"0" * 2**24) * 1000)
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match="800 times its size"):
            read_model(tmp_path / "m.csv.gz", plugins=PLUGINS)
        assert tracemalloc.get_traced_memory()[1] < 150e6
    finally:
        tracemalloc.stop()


def test_readers_keep_to_the_memory_that_a_run_may_use(tmp_path, monkeypatch):
    for name in ("plain.csv", "m.omf"):
        write_model(blocks.grid(), tmp_path / name)
    for module in ("blocks.limits", "formats.guards"):
        monkeypatch.setattr(f"geostope.{module}.usable_memory", lambda: 1000)
    for name, message in (("plain.csv", "the limit on this machine"), ("m.omf", "do not fit")):
        with pytest.raises(InputError, match=message):
            read_model(tmp_path / name, plugins=PLUGINS)
