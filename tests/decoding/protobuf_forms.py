"""Protobuf types and messages, as protoc and a producer would make them."""

import base64

from google.protobuf import struct_pb2, text_format, timestamp_pb2, wrappers_pb2
from google.protobuf.descriptor_pb2 import FileDescriptorProto, FileDescriptorSet
from google.protobuf.descriptor_pool import DescriptorPool
from google.protobuf.message_factory import GetMessageClass


def file(text):
    return text_format.Parse(text, FileDescriptorProto())


def serialized(proto):
    return base64.b64encode(proto.SerializeToString()).decode()


WELL_KNOWN = [
    FileDescriptorProto.FromString(module.DESCRIPTOR.serialized_pb)
    for module in (struct_pb2, timestamp_pb2, wrappers_pb2)
]
COMMON = file("""
    name: "common.proto" package: "plant" syntax: "proto3"
    enum_type { name: "Quality" value { name: "GOOD" number: 0 } value { name: "BAD" number: 1 } }
""")
# As in a registry's answers, type names are relative, and do not say if they are of a message.
PLANT = file("""
    name: "plant.proto" package: "plant" syntax: "proto3"
    dependency: ["common.proto", "google/protobuf/struct.proto", "google/protobuf/timestamp.proto",
                 "google/protobuf/wrappers.proto"]
    message_type {
      name: "Reading"
      field { name: "sensor" number: 1 type: TYPE_STRING }
      field { name: "ts" number: 2 type_name: "google.protobuf.Timestamp" }
      field { name: "value" number: 3 type: TYPE_DOUBLE }
      field { name: "quality" number: 4 type_name: "Quality" }
    }
    message_type {
      name: "Capture"
      field { name: "id" number: 1 type: TYPE_UINT64 }
      field { name: "ts" number: 2 type: TYPE_INT64 }
      field { name: "values" number: 3 type: TYPE_FLOAT label: LABEL_REPEATED }
      field { name: "packed" number: 4 type: TYPE_BYTES }
      field { name: "tags" number: 5 type_name: "TagsEntry" label: LABEL_REPEATED }
      field { name: "rms" number: 6 type: TYPE_DOUBLE oneof_index: 0 proto3_optional: true }
      field { name: "load" number: 7 type_name: "google.protobuf.DoubleValue" }
      field { name: "extra" number: 8 type_name: "google.protobuf.Struct" }
      field { name: "parts" number: 9 type_name: "Capture" label: LABEL_REPEATED }
      oneof_decl { name: "_rms" }
      nested_type {
        name: "TagsEntry" options { map_entry: true }
        field { name: "key" number: 1 type: TYPE_STRING }
        field { name: "value" number: 2 type: TYPE_DOUBLE }
      }
      nested_type { name: "Level" field { name: "value" number: 4 type: TYPE_SINT32 } }
    }
""")
FILES = [*WELL_KNOWN, COMMON, PLANT]

_pool = DescriptorPool()
for _each in FILES:
    _pool.AddSerializedFile(_each.SerializeToString())


def message(name, /, **fields):
    kind = GetMessageClass(_pool.FindMessageTypeByName(f"plant.{name}"))
    return kind(**fields).SerializeToString()


def descriptor_file(folder, files=FILES):
    path = folder / "plant.desc"
    path.write_bytes(FileDescriptorSet(file=files).SerializeToString())
    return path
