"""A shard's trials as the bytes of their file. A worker makes those, so that the driver has only to write them."""

import hashlib
import io
from typing import NamedTuple

import pyarrow as pa
import pyarrow.parquet as pq


class ShardFile(NamedTuple):
    data: bytes
    checksum: str
    runs: list[int]
    endings: list[str]  # none in format 1

    def name(self, key: str) -> str:
        return f"{key}-{min(self.runs):06}-{max(self.runs):06}-{self.checksum}.parquet"


def encoded(table: pa.Table) -> ShardFile:
    sink = io.BytesIO()
    texts = [column.name for column in table.schema if column.type == pa.string()]
    pq.write_table(table, sink, compression="zstd", use_dictionary=texts, write_statistics=texts)
    data = sink.getvalue()
    return ShardFile(data, checksum_of(data), *runs_and_endings(table))


def decoded(data: bytes, columns: list[str] | None = None) -> pa.Table:
    """Reads a shard from its bytes, leaving out any of these columns that its format lacks."""
    return pq.ParquetFile(pa.BufferReader(data)).read(columns, use_threads=False)


def runs_and_endings(table: pa.Table) -> tuple[list[int], list[str]]:
    return table["run"].to_pylist(), table["ending"].to_pylist() if "ending" in table.column_names else []


def checksum_of(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:12]
