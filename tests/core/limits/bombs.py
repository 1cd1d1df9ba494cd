"""Small inputs that grow without bound in a careless reader."""

import io
import zipfile
import zlib

MB = 1024 * 1024


def laughs(root):
    """A document type in which `&laugh9;` stands for three gigabytes."""
    levels = "".join(f'<!ENTITY laugh{n + 1} "{f"&laugh{n};" * 10}">' for n in range(9))
    return f'<!DOCTYPE {root} [<!ENTITY laugh0 "lol">{levels}]>'.encode()


def deflated(start, filler, megabytes):
    """After a full flush a block stands alone, so one packed megabyte can be repeated."""
    packer = zlib.compressobj(wbits=-15)
    head, block = (
        packer.compress(part) + packer.flush(zlib.Z_FULL_FLUSH)
        for part in (start, filler * (MB // len(filler)))
    )
    return head + block * megabytes + packer.flush()


def with_packed_member(workbook, name, packed, declared_size):
    file = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(workbook)) as sound, zipfile.ZipFile(file, "w") as archive:
        for other in set(sound.namelist()) - {name}:
            archive.writestr(other, sound.read(other))
        archive.writestr(name, packed)
        member = archive.getinfo(name)
        member.compress_type, member.file_size = zipfile.ZIP_DEFLATED, declared_size
    return file.getvalue()
