"""Serves the console's HTML, CSS, JavaScript and images, which ship in the package."""

from importlib.resources import files
from importlib.resources.abc import Traversable

from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import Route

from seshapelets_stream.web.routes.responses import with_etag

# Not from `mimetypes`: a system's own table can make browsers refuse the JavaScript modules.
_TYPES = {"html": "text/html", "css": "text/css", "js": "text/javascript", "svg": "image/svg+xml"}


def routes() -> list[Route]:
    """Return one route for each file, so that no path from a request reaches the file system."""
    folder = files("seshapelets_stream.web") / "static"
    return [_route("/", folder / "index.html"), *_routes("/static", folder)]


def _routes(path: str, folder: Traversable) -> list[Route]:
    """Return the routes of the assets in `folder` and its subfolders, under `path`."""
    found = []
    for each in folder.iterdir():
        if each.is_dir():
            found += _routes(f"{path}/{each.name}", each)
        elif each.name.endswith((".css", ".js", ".svg")):
            found.append(_route(f"{path}/{each.name}", each))
    return found


def _route(path: str, file: Traversable) -> Route:
    media_type = _TYPES[file.name.rpartition(".")[2]]

    def endpoint(request: Request) -> Response:
        response = with_etag(request, Response(file.read_bytes(), media_type=media_type))
        response.headers["Cache-Control"] = "no-cache"
        return response

    return Route(path, endpoint)
