"""A schema registry on loopback, with the routes of Confluent's API that a consumer uses."""

import base64
import json
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qs


class Registry:
    """`outage` is a status to answer with, or "hang up". `deleted` has soft-deleted routes."""

    def __init__(self, schemas, login=None, tls=None):
        self.routes = {f"/schemas/ids/{n}": {"schema": json.dumps(s)} for n, s in schemas.items()}
        self.login, self.outage, self.asked = login, None, []
        self.deleted = set()
        registry = self

        class Handler(BaseHTTPRequestHandler):
            def do_GET(self):
                registry.asked.append(self.path)
                if (outage := registry.outage) == "hang up":
                    return
                status, body = registry._answer(self.path, self.headers["Authorization"], outage)
                self.send_response(status)
                self.send_header("Location", "/elsewhere")
                self.end_headers()
                self.wfile.write(body)

            def log_message(self, *arguments):
                pass

        self._server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        if tls:
            self._server.socket = tls.wrap_socket(self._server.socket, server_side=True)
        self.url = f"http{'s' if tls else ''}://127.0.0.1:{self._server.server_port}"

    def __enter__(self):
        threading.Thread(target=self._server.serve_forever, args=(0.01,), daemon=True).start()
        return self

    def __exit__(self, *exception):
        self._server.shutdown()
        self._server.server_close()

    def _answer(self, path, authorization, outage):
        if outage:
            return outage, b"<html>A proxy's page</html>"
        if (
            self.login
            and authorization != f"Basic {base64.b64encode(self.login.encode()).decode()}"
        ):
            return 401, b'{"error_code": 401, "message": "Unauthorized"}'
        path, _, query = path.partition("?")
        query = parse_qs(query)
        if path not in self.routes or (path in self.deleted and query.get("deleted") != ["true"]):
            return 404, b'{"error_code": 40403, "message": "Schema not found"}'
        answer = dict(self.routes[path])
        serialized = answer.pop("serialized", None)
        if serialized and query.get("format") == ["serialized"]:
            answer["schema"] = serialized
        return 200, json.dumps(answer).encode()
