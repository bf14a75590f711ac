"""Kinds of file that hold ground but are not read, and how to convert each."""

import re
from pathlib import Path

from legged_aghf.errors import PlanningError, invalid

_GDAL = "gdal_translate -of AAIGrid IN OUT.asc"
_CLOUD_COMPARE = "CloudCompare -SILENT -O IN -C_EXPORT_FMT ASC -EXT xyz -SAVE_CLOUDS"
_SAVE_NPY = "load the heights in Python and write them with numpy.save"
#: What it is, how such a file starts, its usual suffixes, and how to convert it.
_KINDS = (
    ("a laser scan", rb"LASF|ASTM-E57", ".las .laz .e57 .pts .ptx", _CLOUD_COMPARE),
    (
        "a mesh",
        rb"solid .*\s+facet|glTF|OFF\s|# vtk",
        ".stl .obj .dae .glb .gltf .off .vtk .fbx",
        "export it as OBJ or PLY, then pcl_mesh_sampling IN.ply OUT.pcd",
    ),
    ("a picture", rb"\xff\xd8\xff|GIF8|RIFF|P[1346fF]\s", ".jpg .jpeg .bmp .gif .webp .exr .ppm", "convert IN OUT.png"),
    ("a GIS raster", rb"DS[AB]B|DSAA|EHFA|CDF[\x01\x02]", ".grd .dem .hgt .img .bil .flt .nc .vrt .gpkg", _GDAL),
    ("a ROS bag", rb"#ROSBAG|\x89MCAP|SQLite", ".bag .mcap .db3", "play it, with the map on terrain or grid_map"),
    ("an OctoMap", rb"# Octomap", ".bt .ot", "octree2pointcloud IN.bt OUT.pcd"),
    ("a MATLAB or HDF5 file", rb"MATLAB|\x89HDF", ".mat .h5 .hdf5", _SAVE_NPY),
    ("a pickle or an archive of arrays", rb"\x80[\x02-\x05]", ".pkl .pickle .npz", _SAVE_NPY),
    ("a spreadsheet", rb"\xd0\xcf\x11\xe0", ".xlsx .xls .ods", "export the sheet as CSV"),
    ("a compressed archive", rb"PK\x03\x04|\x1f\x8b|\xfd7zXZ|BZh", ".zip .gz .xz .bz2 .7z", "unpack it"),
    ("a description, not heights", rb"image: ", ".yaml .yml", "if it describes a Nav2 map, give it as type: occupancy"),
    ("a description, not heights", rb"<\?xml", ".json .xml .sdf .world", "export its heights as a grid"),
)


def foreign_error(path: Path, head: bytes) -> PlanningError | None:
    """Return the error for a file that is of a known other kind, by its name or by how it starts."""
    named = [kind for kind in _KINDS if path.suffix.lower() in kind[2].split()]
    marked = [kind for kind in _KINDS if re.match(kind[1], head)]
    for what, _, _, advice in named + marked:
        return invalid(f"{path} is {what}, which is not read as a map. To convert it: {advice}")
    return None


def unknown_error(path: Path) -> PlanningError:
    """Return the error for a file of no known kind."""
    return invalid(
        f"{path} is not a text file, nor NPY, PNG, PGM, TIFF, PCD or PLY. To convert a raster: {_GDAL}; "
        f"a cloud: {_CLOUD_COMPARE}"
    )
