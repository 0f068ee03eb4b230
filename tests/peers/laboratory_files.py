"""TIFF, OME-Zarr, MGH and VTK files, as their own libraries write them."""

import itertools

import nibabel
import numcodecs
import numpy as np
import SimpleITK as sitk
import tifffile
import vtk
import zarr
from PIL import Image
from vtk.util.numpy_support import numpy_to_vtk, vtk_to_numpy

from harness import NUMBERS, RANDOM, array, awkward, convert, load, main, said, same

# Time, channel, z, y, x. Runs and repeats give every compressor something to find.
VALUES = RANDOM.integers(0, 700, (2, 3, 5, 37, 11)).repeat(4, axis=-1).astype("u2")
VOLUME = VALUES[1, 2]


def fresh(ending):
    return f"file{next(NUMBERS)}{ending}"


def holds(image, values, spacing=None, note=""):
    np.testing.assert_array_equal(array(image), values, str(note))
    if spacing:
        np.testing.assert_allclose(image.GetSpacing(), spacing, 1e-6, err_msg=str(note))


def check_tiff_hyperstacks():
    sizes = {"PhysicalSizeX": 500, "PhysicalSizeY": 2, "PhysicalSizeYUnit": "mm"}
    for axes, ome in itertools.product(itertools.permutations("TCZ"), [True, False]):
        name, values = fresh(".tif"), VALUES.transpose(*map("TCZ".index, axes), 3, 4)
        metadata = {"axes": "".join(axes) + "YX", "PhysicalSizeZ": 3000, **sizes}
        tifffile.imwrite(name, values, ome=ome, metadata=metadata, photometric="minisblack")
        holds(load(name, frame=1, channel=1), VALUES[1, 1], ome and (0.5, 2, 3), axes)
    assert "2 frames" in said(name, channel=0)
    for order, truncate in itertools.product("<>", [True, False]):
        name, metadata = fresh(".tif"), {"axes": "TZCYX", "unit": "cm", "spacing": 0.3}
        options = {"byteorder": order, "truncate": truncate, "resolution": (20, 5)}
        tifffile.imwrite(name, VALUES.swapaxes(1, 2), imagej=True, metadata=metadata, **options)
        holds(load(name, frame=1, channel=2), VOLUME, (0.5, 2, 3), options)


def check_tiff_set_of_files():
    planes = "".join(
        f'<TiffData FirstZ="{z}" IFD="0"><UUID FileName="z{z}.ome.tif">u{z}</UUID></TiffData>'
        for z in range(5)
    )
    for z in range(5):
        text = f'<OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06" UUID="u{z}">'
        text += f'<Image><Pixels SizeZ="5">{planes}</Pixels></Image></OME>'
        tifffile.imwrite(f"z{z}.ome.tif", VOLUME[z], description=text, metadata=None)
    holds(load("z3.ome.tif"), VOLUME)
    holds(load("z?.ome.tif"), VOLUME)


def check_tiff_palettes_bits_and_planes():
    labels, palette = (VOLUME % 200).astype("u1"), RANDOM.integers(0, 256, (3, 256), "u2")
    for options in [{"byteorder": ">", "bigtiff": True}, {"tile": (16, 16), "compression": "zlib"}]:
        tifffile.imwrite(name := fresh(".tif"), labels, colormap=palette * 257, **options)
        holds(load(name, channel=1), palette[1][labels])
    mask = VOLUME % 3 == 0
    pages = [Image.fromarray(page) for page in mask]
    for compression in ["raw", "packbits", "tiff_lzw", "group4"]:
        name = fresh(".tif")
        pages[0].save(name, save_all=True, append_images=pages[1:], compression=compression)
        holds(load(name), mask, note=compression)
    name = fresh(".tif")
    tifffile.imwrite(name, VALUES[1].swapaxes(0, 1), photometric="rgb", planarconfig="separate")
    holds(load(name, channel=2), VOLUME)


def ome_zarr(version, values=VALUES, **options):
    name = fresh(".ome.zarr")
    group = zarr.open_group(name, mode="w", zarr_format=version)
    options = {"chunks": (1, 2, 3, 32, 24), "fill_value": 9, **options}
    group.create_array("0", shape=values.shape, dtype=values.dtype, **options)[:] = values
    axes = [{"name": "t", "type": "time"}, {"name": "c", "type": "channel"}]
    axes += [{"name": axis, "type": "space", "unit": "micrometer"} for axis in "zyx"]
    scale = {"type": "scale", "scale": [1, 1, 3000, 2000, 500]}
    datasets = [{"path": "0", "coordinateTransformations": [scale]}]
    image = {"multiscales": [{"axes": axes, "datasets": datasets}]}
    group.attrs.update({"ome": image} if version == 3 else image)
    holds(load(name, frame=1, channel=2), values[1, 2], (0.5, 2, 3), options)
    return name


def check_zarr_2():
    for codec, shuffle in itertools.product(["blosclz", "lz4", "lz4hc", "zlib", "zstd"], range(3)):
        ome_zarr(2, compressors=numcodecs.Blosc(codec, 9, shuffle))
        blocks = numcodecs.Blosc(codec, 5, shuffle, 1000)
        ome_zarr(2, VALUES.astype(">f4"), compressors=blocks, chunks=(1, 3, 5, 37, 43))
    # Long matches, and far ones.
    repeated = np.tile(VALUES, (1, 1, 9, 1, 1)) * (np.arange(37) > 9)[:, None]
    ome_zarr(2, repeated, compressors=numcodecs.Blosc("blosclz", 9, 0), chunks=repeated.shape)
    for codec in ["Zstd", "GZip", "Zlib", "BZ2", "LZ4"]:
        ome_zarr(2, compressors=getattr(numcodecs, codec)(), order="F")
    sparse = np.where(np.arange(44) < 24, 9, VALUES)
    keys = {"name": "v2", "separator": "/"}
    name = ome_zarr(2, sparse, compressors=None, chunk_key_encoding=keys)
    holds(load(f"{name}/0", frame=0, channel=1), sparse[0, 1], (0.5, 2, 3))


def check_zarr_3():
    codecs, sparse = zarr.codecs, np.where(np.arange(44) < 24, 9, VALUES).astype("i2")
    ome_zarr(3, VALUES.astype("f8"), fill_value=np.nan)
    ome_zarr(3, compressors=[codecs.ZstdCodec(checksum=True), codecs.Crc32cCodec()])
    ome_zarr(3, filters=[codecs.TransposeCodec(order=(3, 0, 4, 1, 2))])
    ome_zarr(3, serializer=codecs.BytesCodec(endian="big"), compressors=codecs.GzipCodec())
    ome_zarr(3, chunk_key_encoding={"name": "default", "separator": "."})
    for place in ["start", "end"]:
        shards = {"shape": (2, 2, 3, 64, 48), "index_location": place}
        ome_zarr(3, sparse, shards=shards, compressors=codecs.BloscCodec(shuffle="bitshuffle"))


def check_mgh():
    sitk.WriteImage(image := awkward(VOLUME), "oblique.nii")
    affine = nibabel.load("oblique.nii").affine
    for dtype, ending in [("i2", ".mgz"), ("i4", ".mgh"), ("f4", ".mgz"), ("u2", ".mgz")]:
        nibabel.save(nibabel.MGHImage(VALUES[1].T.astype(dtype), affine), name := fresh(ending))
        same(load(name, frame=2), image, dtype)


def xml_files(writer, ending):
    """The writer's input in every encoding."""
    modes = [(0, False), (1, False), (2, False), (2, True)]
    for n, ((mode, encoded), packing) in enumerate(itertools.product(modes, range(3))):
        writer.SetDataMode(mode)
        writer.SetEncodeAppendedData(encoded)
        writer.SetCompressorType(packing)
        writer.SetHeaderType([32, 64][n % 2])
        writer.SetByteOrder(n // 2 % 2)
        writer.SetBlockSize([32768, 1024, 440][n // 2 % 3])
        writer.SetFileName(name := fresh(ending))
        assert writer.Write()
        yield name


def check_vtk_images():
    image, data = awkward(VOLUME), vtk.vtkImageData()
    data.SetExtent(-2, 41, 3, 39, 1, 5)
    data.SetSpacing(image.GetSpacing())
    data.SetDirectionMatrix(image.GetDirection())
    data.SetOrigin(image.TransformIndexToPhysicalPoint((2, -3, -1)))
    data.GetPointData().SetScalars(numpy_to_vtk(VALUES[1].reshape(3, -1).T.copy()))
    writer = vtk.vtkXMLImageDataWriter()
    writer.SetInputData(data)
    for pieces in [1, 3]:
        writer.SetNumberOfPieces(pieces)
        for name in xml_files(writer, ".vti"):
            same(load(name, channel=2), image, name)
    plain = sitk.GetImageFromArray(VOLUME)
    plain.SetOrigin((4, 5, -6))
    sitk.WriteImage(plain, "itk.vtk")
    same(load("itk.vtk"), plain)
    data.SetDirectionMatrix(np.eye(3).ravel())
    for dtype, coding in itertools.product(["u1", "i1", "u2", "i8", "f4"], [1, 2]):
        values = (VOLUME % 100).astype(dtype)
        data.GetPointData().SetScalars(numpy_to_vtk(values.ravel()))
        writer = vtk.vtkStructuredPointsWriter()
        writer.SetInputData(data)
        writer.SetFileType(coding)
        writer.SetFileName(name := fresh(".vtk"))
        writer.Write()
        holds(ours := load(name), values, image.GetSpacing(), dtype)
        np.testing.assert_allclose(ours.GetOrigin(), data.GetPoint(0), atol=1e-3)


def measures(data):
    (mass := vtk.vtkMassProperties()).SetInputData(data)
    center = vtk_to_numpy(data.GetPoints().GetData()).mean(axis=0)
    return [mass.GetSurfaceArea(), mass.GetVolume(), *center]


def check_vtp():
    sphere, strips = vtk.vtkSphereSource(), vtk.vtkStripper()
    sphere.SetCenter(1, 2, 3)
    sphere.Update()
    expected = np.array(measures(sphere.GetOutput()))
    strips.SetInputConnection(sphere.GetOutputPort())
    strips.Update()
    (space := vtk.vtkStringArray()).SetName("SPACE")
    space.InsertNextValue("RAS")
    (in_ras := strips.GetOutput()).GetFieldData().AddArray(space)
    whole, pieces = vtk.vtkXMLPolyDataWriter(), vtk.vtkXMLPolyDataWriter()
    whole.SetInputData(in_ras)
    pieces.SetInputConnection(sphere.GetOutputPort())
    pieces.SetNumberOfPieces(2)
    for writer, due in [(whole, expected * [1, 1, -1, -1, 1]), (pieces, expected[:2])]:
        for name in xml_files(writer, ".vtp"):
            (reader := vtk.vtkPLYReader()).SetFileName(str(convert(name, "a.ply", "mesh")))
            reader.Update()
            np.testing.assert_allclose(measures(reader.GetOutput())[: len(due)], due, 1e-4)


def check_a_plain_imagej_stack():
    slices = VALUES[0, :, :3].reshape(9, 37, 44)
    tifffile.imwrite(name := fresh(".tif"), slices, imagej=True)
    holds(load(name), slices)


if __name__ == "__main__":
    main(globals())
