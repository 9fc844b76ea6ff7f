import pytest

from napari_vtl.io.tables.points import read_points
from napari_vtl.model.errors import VtlError
from napari_vtl.model.grid import Grid


def read(tmp_path, text, grid=None, encoding="utf-8"):
    (tmp_path / "a.csv").write_bytes(text.encode(encoding))
    return read_points(tmp_path / "a.csv", grid)


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("t,y,x\n2,1.5,3\n0,4,5\n", "utf-8"),
        (',Frame,X,Y,z,note\r\n0,2.0,3,1.5,0,"a,\nb"\r\n1,0,5,4,0,µ', "cp1252"),
        ("Well B2\n\nT;Y (px);X (px)\n2;1,5;3\n;;\n0;4;5\n", "utf-8-sig"),
        ("t\ty\tx\n2\t1.5\t3\n0\t4\t5\n", "utf-16"),
        ("# t y x\n 2  1.5  3\n 0  4    5\n", "utf-8"),
    ],
)
def test_a_table_reads_the_same_however_it_was_saved(tmp_path, text, encoding):
    points = read(tmp_path, text, encoding=encoding)
    assert points.frame.tolist() == [0, 2] and points.position.tolist() == [[4, 5], [1.5, 3]]
    assert points.grid == Grid(frame_count=3, shape=(5, 6))


@pytest.mark.parametrize("number", ["1,204.5", "1.204,5", "1 204,5", "1'204.5"])
def test_thousands_separators_that_leave_no_doubt_and_a_row_of_totals(tmp_path, number):
    points = read(tmp_path, f"name;t;y;x\na;0;7;{number}\nTotal;0;7;{number}")
    assert points.position.tolist() == [[7, 1204.5]]


def test_3d_points_and_no_points(tmp_path):
    assert read(tmp_path, "t,x,y,z\n0,1,2,3\n0,4,5,6").position.tolist() == [[3, 2, 1], [6, 5, 4]]
    assert len(read(tmp_path, "t,y,x\n")) == 0


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no header"),
        ("t,y,x,x\n0,1,1,2", "two columns named x"),
        ("t,y,x\n0,1,1\n0,1", "Line 3 .* '' for x"),
        ("t,y,x\n0,1,5,2,5", "Line 2 .* more cells"),
        ("t,y,x\n#N/A,1,1", "'#N/A' for t"),
        ('t,y,x\n0,1.5,1\n0,"1,200",1', "thousands separators"),
        ('t,y,x\n0,850,1\n0,"1,200",1', "thousands separators"),
        ('t,y,x,note\n0,1,1,"a\n1,1,1,b\n2,1,1,c', "quotation mark that is never closed"),
        ("t,y,x\n0,nan,1", "'nan' for y"),
        ("t,y,x\n0.5,1,1", "whole number"),
        ("t,y,x\n0,1,1\n3,1,1", "from 0 to 2"),
        ("t,y,x\n0,1,100", "outside the images"),
        ("t,z,y,x\n0,1,1,1\n0,2,1,1", "3D points"),
    ],
)
def test_mistakes_are_named(tmp_path, text, message):
    with pytest.raises(VtlError, match=message):
        read(tmp_path, text, Grid(frame_count=3, shape=(10, 10)))
