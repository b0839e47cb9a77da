"""Grids as other libraries hold and write them."""

import json

import discretize
import numpy as np
import omf
import pandas as pd
import pyarrow as pa
import pytest
import pyvista
from pytest import approx
from vtkmodules.vtkIOXML import vtkXMLImageDataWriter

from geostope import InputError, from_discretize, from_pyvista, from_table, read_model
from geostope.blocks.discretize_mesh import to_discretize
from geostope.blocks.pyvista_grid import to_pyvista
from tests.formats import blocks, handmade
from tests.formats.blocks import assert_same_blocks, cells_of, frame, world

WEIGHTS = np.array([1, 100, 10_000])


def assert_knows_its_place(model, name="P"):
    """The field is a weighted sum of its own block's center."""
    assert model.fields[name] == approx(world(model) @ WEIGHTS, rel=1e-10)


def tensor_mesh():
    return discretize.TensorMesh([[10, 5, 5, 20], [4, 4, 8], [1, 2]], origin=[100, -50, 7])


def tree_mesh():
    mesh = discretize.TreeMesh(
        [[(5, 16)], [(4, 8)], [(2, 4)]], origin=[100, -50, 7], diagonal_balance=False
    )
    mesh.insert_cells([[112, -41, 10]], [mesh.max_level])
    return mesh


def write_omf(path, *names, units=""):
    axes = frame(30, 20, 10).axes
    centers = (np.argwhere(np.ones((4, 3, 2))) + 0.5) * [10, 5, 2] @ axes + [1100, 2200, 3300]
    geometry = {
        f"tensor_{a}": np.full(n, size)
        for a, n, size in zip("uvw", (4, 3, 2), (10.0, 5.0, 2.0), strict=True)
    }
    geometry |= {f"axis_{a}": axis for a, axis in zip("uvw", axes, strict=True)}
    legends = [
        omf.Legend(values=omf.ColorArray(["red", "blue"])),
        omf.Legend(values=omf.StringArray(["a", "b"])),
    ]
    data = [
        omf.ScalarData(name="P", location="cells", array=centers @ WEIGHTS),
        omf.MappedData(name="M", location="cells", array=np.arange(24) % 3 - 1, legends=legends),
        omf.StringData(name="S", location="cells", array=["u", "", "t"] * 8),
        omf.ScalarData(name="on nodes", location="vertices", array=np.zeros(60)),
    ]
    place = omf.VolumeGridGeometry(origin=[100, 200, 300], **geometry)
    elements = [omf.VolumeElement(name=name, geometry=place, data=data) for name in names]
    omf.OMFWriter(omf.Project(origin=[1000, 2000, 3000], units=units, elements=elements), str(path))
    return path


def test_omf1_with_a_project_origin_labels_and_two_volumes(tmp_path):
    path = write_omf(tmp_path / "m.omf", "Resource", "Reserve")
    with pytest.raises(InputError, match=r'"Resource", "Reserve".*model\.element'):
        read_model(path)
    model = read_model(path, element="reserve")
    assert_knows_its_place(model)
    assert cells_of(model, "M")[:3] == [None, "a", "b"] and cells_of(model, "S")[:3] == [
        "u",
        None,
        "t",
    ]
    assert '"on nodes"' in model.notes[0]
    assert cells_of(read_model(path, element="Reserve", missing="A"), "M")[:3] == [None, None, "b"]


def test_omf_units(tmp_path):
    model = read_model(write_omf(tmp_path / "m.omf", "a", units="Feet"))
    assert model.block_size == approx([3.048, 1.524, 0.6096]) and "in ft" in model.warnings[0]
    assert read_model(tmp_path / "m.omf", length_unit="m").block_size.tolist() == [10, 5, 2]
    with pytest.raises(InputError, match=r"'furlongs'.*model\.length_unit"):
        read_model(write_omf(tmp_path / "m.omf", "a", units="furlongs"))
    with pytest.raises(InputError, match=r"model\.origin does not apply"):
        read_model(tmp_path / "m.omf", origin=[0, 0, 0])


def test_omf2(tmp_path):
    path, place = tmp_path / "m.omf", frame(30, 20, 10)
    for model in (blocks.subblocked(place), blocks.grid(place)):
        handmade.omf2(path, model, coordinate_reference_system="EPSG:1")
        assert_same_blocks(found := read_model(path), model)
        assert (found.units, found.coordinate_system) == ({"AU": "g/t"}, "EPSG:1")
    np.testing.assert_array_equal(
        read_model(path, cell_order="z_fastest").fields["AU"], handmade.x_fastest(model, "AU")
    )
    handmade.omf2(path, model, metadata={"OMF1 conversion": {}})
    assert "model.cell_order" in read_model(path).warnings[0]
    handmade.omf2_alpha(path, model)
    assert_same_blocks(read_model(path), model)


@pytest.mark.parametrize("make", [tensor_mesh, tree_mesh])
def test_discretize_as_object_ubc_and_json(make, tmp_path):
    mesh = make()
    values = mesh.cell_centers @ WEIGHTS
    model = from_discretize(mesh, {"P": values})
    assert world(model) == approx(mesh.cell_centers) and model.volumes == approx(mesh.cell_volumes)

    mesh.write_UBC(str(tmp_path / "mesh.txt"), models={str(tmp_path / "P.any"): values})
    mesh.save(str(tmp_path / "mesh.json"))
    np.save(tmp_path / "P.npy", values)
    for name, cells in (("P.any", "mesh.txt"), ("P.npy", "mesh.json")):
        assert_same_blocks(read_model(tmp_path / name, mesh=tmp_path / cells), model)
    assert world(read_model(tmp_path / "mesh.json")) == approx(mesh.cell_centers)

    back, fields = to_discretize(model)
    assert type(back) is type(mesh)
    assert_same_blocks(from_discretize(back, fields), model)


def test_a_rotated_mesh_turns_about_its_own_origin():
    mesh = discretize.TensorMesh(
        [[10, 10], [4], [2]], origin=[100, 200, 0], orientation=[[0, 1, 0], [-1, 0, 0], [0, 0, 1]]
    )
    model = from_discretize(mesh, {"AU": np.ma.array([1, 2], mask=[0, 1]), "ROCK": ["a", "b"]})
    assert world(model).tolist() == [[98, 205, 1], [98, 215, 1]]
    assert (cells_of(model, "AU"), cells_of(model, "ROCK")) == ([1, None], ["a", "b"])


def test_meshes_that_are_not_block_models(tmp_path):
    for mesh, fields, message in [
        (discretize.TensorMesh([3, 3]), {}, "three-dimensional"),
        (discretize.CylindricalMesh([3, 1, 3]), {}, "CylindricalMesh"),
        (tensor_mesh(), {"AU": [1, 2]}, "for 24 cells"),
    ]:
        with pytest.raises(InputError, match=message):
            from_discretize(mesh, fields)
    (tmp_path / "m.json").write_text(
        json.dumps({"__module__": "pathlib", "__class__": "Path"}), "utf-8"
    )
    with pytest.raises(InputError, match="not a TensorMesh or TreeMesh"):
        read_model(tmp_path / "m.json")


def test_ubc_as_fortran_programs_write_it(tmp_path):
    (tmp_path / "m.msh").write_text(
        "! made by hand\n3 1 2\n10 20 30 ! top\n2*5\n 1.0D+01 4\n1\n2\n", "utf-8"
    )
    (tmp_path / "m.den").write_text("1.0D+00 2 3\n4 -99999 6\n\n", "utf-8")
    model = read_model(tmp_path / "m.den", names=["D"])
    places = dict(zip(map(tuple, world(model).tolist()), cells_of(model, "D"), strict=True))
    assert [places[x, 22, z] for x in (12.5, 17.5, 25) for z in (29.5, 28)] == [1, 2, 3, 4, None, 6]
    (tmp_path / "m.den").write_text("1 2 3\n", "utf-8")
    with pytest.raises(InputError, match="3 values, but the mesh has 6 cells"):
        read_model(tmp_path / "m.den")
    (tmp_path / "m.msh").unlink()
    with pytest.raises(InputError, match=r"model\.mesh"):
        read_model(tmp_path / "m.den")


def test_gslib(tmp_path):
    model, path = blocks.grid(), tmp_path / "m.dat"
    handmade.gslib(path, model)
    assert_same_blocks(read_model(path), model, fields=["AU"])

    values = path.read_text("utf-8").split("AU\n")[1]
    path.write_text(f"two runs\n1\nAU\n{values}{values}", "utf-8")
    with pytest.raises(InputError, match=r"model\.shape.*model\.block_size"):
        read_model(path)
    found = read_model(path, shape=[5, 4, 3], block_size=[10, 5, 2.5], origin=blocks.UTM)
    assert list(found.fields) == ["AU_1", "AU_2"] and cells_of(found, "AU_2") == cells_of(
        model, "AU"
    )

    rows = blocks.csv_of(blocks.table_of(model), " ").split("\n", 1)[1].replace(" \n", " -1e21\n")
    path.write_text(f"points\n4\nEasting\nNorthing\nElevation\nAU\n{rows}", "utf-8")
    assert_same_blocks(read_model(path), model, fields=["AU"])


def pyvista_grids():
    image = pyvista.ImageData(
        spacing=(10, 5, 2), origin=(100, 200, 300), direction_matrix=frame(30, 20).axes.T
    )
    image.extent = (2, 6, -1, 2, 0, 2)
    falling = pyvista.RectilinearGrid([0.0, 10, 15], [0.0, 4, 8, 20], [9.0, 7, 1])
    voxels = falling.cast_to_unstructured_grid()
    turned = voxels.rotate_z(25).rotate_x(10)
    return {
        "a.vti": image,
        "b.vtr": falling,
        "c.vtu": voxels,
        "d.vtu": turned,
        "e.vts": image.cast_to_structured_grid(),
    }


@pytest.mark.parametrize("name", ["a.vti", "b.vtr", "c.vtu", "d.vtu", "e.vts"])
def test_pyvista_as_object_and_file(name, tmp_path):
    grid = pyvista_grids()[name]
    grid.cell_data["P"] = grid.cell_centers().points @ WEIGHTS
    grid.save(tmp_path / name)
    for model in (from_pyvista(grid), read_model(tmp_path / name)):
        assert world(model) == approx(grid.cell_centers().points)
        assert model.volumes.sum() == approx(2400)
        assert_knows_its_place(model)


@pytest.mark.parametrize("compressor", ["None", "ZLib", "LZ4", "LZMA"])
@pytest.mark.parametrize("mode", ["Ascii", "Binary", "Appended", "Raw"])
def test_every_encoding_that_vtk_writes(mode, compressor, tmp_path):
    grid = pyvista.ImageData(dimensions=(31, 21, 11), spacing=(2, 3, 4))
    grid.cell_data["P"] = grid.cell_centers().points @ WEIGHTS
    grid.cell_data["ROCK"] = ["ore", "waste"] * 3000
    writer = vtkXMLImageDataWriter(
        file_name=str(tmp_path / "m.vti"), encode_appended_data=mode != "Raw"
    )
    getattr(writer, f"SetDataModeTo{mode.replace('Raw', 'Appended')}")()
    getattr(writer, f"SetCompressorTypeTo{compressor}")()
    if compressor in ("None", "LZ4") and mode != "Binary":
        writer.SetHeaderTypeToUInt64()
        writer.SetByteOrderToBigEndian()
    writer.SetInputData(grid)
    writer.Write()
    assert_knows_its_place(model := read_model(tmp_path / "m.vti"))
    assert cells_of(model, "ROCK")[-2:] == ["ore", "waste"]


def test_a_grid_of_ours_may_be_moved_in_pyvista():
    grid = to_pyvista(blocks.subblocked()).rotate_z(40)
    model = from_pyvista(grid)
    assert world(model) == approx(grid.cell_centers().points, abs=1e-6, rel=0)
    assert cells_of(model, "ROCK") == cells_of(blocks.subblocked(), "ROCK")


def test_pyvista_grids_that_are_not_block_models():
    nodes = pyvista.ImageData(dimensions=(3, 3, 3))
    warped = nodes.cast_to_structured_grid()
    warped.points[0] -= 0.3
    nodes.point_data["AU"] = np.arange(27)
    for grid, message in (
        (nodes, "on points"),
        (warped, "not a box|not three perpendicular"),
        (pyvista.Sphere(), "not all voxels"),
    ):
        with pytest.raises(InputError, match=message):
            from_pyvista(grid)


def test_a_number_is_a_constant_column():
    table = {"x": np.array([5.0, 15]), "y": 2.5, "z": 1, "dx": 10, "dy": 5, "dz": np.float32(2)}
    model = from_table(table | {"DENSITY": 2.7})
    assert world(model).tolist() == [[5, 2.5, 1], [15, 2.5, 1]]
    assert (model.volumes.tolist(), cells_of(model, "DENSITY")) == ([100, 100], [2.7, 2.7])
    with pytest.raises(InputError, match="not a table"):
        from_table({"x": 1, "y": 2, "z": 3})


def test_pandas_and_arrow():
    model = blocks.sparse()
    table = pd.DataFrame(blocks.table_of(model) | {"ROCK": cells_of(model, "ROCK")})
    labeled = table.astype({"ROCK": "category", "AU": "Float64"})
    for each in (
        table,
        table.set_index(["x", "y", "z"]),
        labeled,
        pa.Table.from_pandas(table.iloc[::-1]),
    ):
        assert_same_blocks(found := from_table(each), model)
        assert list(found.fields) == ["AU", "ROCK"]
    mixed = table.assign(AU=[1.5, "NS", *[2] * 43])
    assert cells_of(from_table(mixed, missing="NS"), "AU")[:3] == [1.5, None, 2]
    with pytest.raises(InputError, match="not a table"):
        from_table(5)
