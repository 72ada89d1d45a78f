"""The body of a write, plain or gzipped, within a limit."""

import gzip
import zlib
from io import BytesIO
from typing import Annotated

from fastapi import Depends, Request
from starlette.concurrency import run_in_threadpool

from app.context import Service
from app.errors import TooLargeError, UserError

# A write is parsed in memory, at some twenty times its size. Files, which have a higher limit, are not sent here.
LARGEST_WRITE_MB = 32


class MalformedError(UserError):
    status = 400


class UnsupportedError(UserError):
    status = 415


async def _body(request: Request, service: Service) -> bytes:
    limit = int(min(LARGEST_WRITE_MB, service.settings.max_body_mb) * 1e6)
    encoding = request.headers.get("content-encoding", "identity").casefold()
    if encoding not in ("identity", "gzip"):
        raise UnsupportedError(f"Content-Encoding {encoding!r:.40} is not supported; use gzip or none")
    body = bytearray()
    async for chunk in request.stream():
        body += chunk
        _check_size(body, limit, "the body")
    return await run_in_threadpool(_gunzip, bytes(body), limit) if encoding == "gzip" else bytes(body)


def _gunzip(body: bytes, limit: int) -> bytes:
    try:
        with gzip.GzipFile(fileobj=BytesIO(body)) as file:
            plain = file.read(limit + 1)
    except (OSError, EOFError, zlib.error) as error:
        raise MalformedError(f"the body is not valid gzip: {error}") from None
    _check_size(plain, limit, "the body, once gunzipped,")
    return plain


def _check_size(body: bytes | bytearray, limit: int, what: str) -> None:
    if len(body) > limit:
        raise TooLargeError(f"{what} is larger than {limit / 1e6:g} MB; send it in parts")


WriteBody = Annotated[bytes, Depends(_body)]
