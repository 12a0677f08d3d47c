"""PUT /notes/<word> adds a word. GET /notes lists the words in the order of their writes."""
import json
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

words = []


class Notes(BaseHTTPRequestHandler):
    def do_PUT(self):
        words.append(self.path.rsplit("/", 1)[-1])
        self.do_GET()

    def do_GET(self):
        body = json.dumps(words).encode()
        self.send_response(200)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)


server = ThreadingHTTPServer(("127.0.0.1", 0), Notes)
print(f"http://127.0.0.1:{server.server_port}", flush=True)
server.serve_forever()
