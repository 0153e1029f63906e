"""The formats that are not read: what each is, and how to get a mesh from it."""

from __future__ import annotations

from pathlib import Path

from vempar.errors import InputError

FROM_NETGEN = 'Export it from Netgen in the "Abaqus Format", as .inp, which keeps the names.'
_BY_GMSH = "Convert it with: gmsh FILE -save -o mesh.msh"
_BY_MESHIO = "Convert it with: meshio convert FILE mesh.vtu"
_MESH_IT = "Mesh it first: gmsh -2 FILE -o mesh.msh. A case file can also draw its domain with shapes."
_EXPORT = "Export the mesh from there as Fluent's .msh, as Gmsh's, or as .vtu."

# Extensions: what the file is, and the mend.
_KINDS = {
    ".unv": ("an I-DEAS universal mesh, which is not read", _BY_GMSH),
    ".cgns": ("a CGNS mesh, which is not read", _BY_GMSH),
    ".bdf .nas .fem": ("a Nastran mesh, which is not read", _BY_GMSH),
    ".neu": ("a Gambit neutral mesh", _EXPORT),
    ".p3d .xyz .x": ("a Plot3D grid", _EXPORT),
    ".stl .ply": ("a triangulated surface", _BY_MESHIO),
    ".e .exo .ex2 .g": ("an Exodus mesh, which is not read", _BY_MESHIO),
    ".xml": ("XML, perhaps a DOLFIN mesh, which is not read", _BY_MESHIO),
    ".tec .plt": ("a Tecplot file", _BY_MESHIO),
    ".node .ele": ("one of Triangle's files", "Give its points and cells to vempar.mesh.from_cells."),
    ".vol": ("a Netgen mesh, which is not read", FROM_NETGEN),
    ".mphtxt .mphbin .mph": ("a COMSOL file", "Export the mesh as Nastran, and convert that with Gmsh."),
    ".cdb .mechdat .wbpj .uns": ("a file of Ansys's own", _EXPORT),
    ".pw": ("a Pointwise project", _EXPORT),
    ".cae .odb": ("an Abaqus database", "Write the job's input file, .inp."),
    ".hdf": ("HDF, perhaps a Salome study", "Export the mesh as .med."),
    ".h5": (
        "HDF5 data",
        "Give the .xdmf file that describes it; from Fluent, write the legacy .msh or .cas.",
    ),
    ".pvtu .pvd .vtm .vts .vtr .vti .vtkhdf .foam": (
        "a collection or a grid for ParaView",
        "Apply Merge Blocks there, and save one .vtu file.",
    ),
    ".gz .zip .bz2 .xz": ("compressed", "Unpack it first."),
    ".step .stp .iges .igs .brep .geo .geo_unrolled .xao": ("geometry, not a mesh", _MESH_IT),
    ".dxf .dwg .svg .fcstd .sldprt .x_t .sat": (
        "a drawing, not a mesh",
        "Export its face as STEP and mesh that: gmsh -2 face.step -o mesh.msh. "
        "A case file can also draw its domain with shapes.",
    ),
    ".csv .dat": ("a list of numbers, not a mesh", "An outline of points can be a shape in a case file."),
}


def refuse_foreign(path: Path) -> None:
    for suffixes, (kind, mend) in _KINDS.items():
        if path.suffix.lower() in suffixes.split():
            raise InputError(f"it is {kind}. {mend.replace('FILE', path.name)}")
