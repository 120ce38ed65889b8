"""A real S3 server on loopback, with a hook that sees each request first. The benchmarks use it too."""

import contextlib
import logging
import os
import threading
from unittest import mock

import boto3
from moto.moto_server.werkzeug_app import DomainDispatcherApplication, create_backend_app
from werkzeug.serving import make_server


class Server:
    def __init__(self):
        self.moto, self.requests, self.is_down = DomainDispatcherApplication(create_backend_app), [], False
        self.before = lambda request: None
        self.one_at_a_time = threading.Lock()  # moto closes an object's file as it replaces it, even under a reader

    def __call__(self, environ, respond):
        self.requests.append(request := f"{environ['REQUEST_METHOD']} {environ['PATH_INFO']}")
        self.before(request)
        if self.is_down:
            respond("503 Service Unavailable", [("Content-Length", "0")])
            return []
        with self.one_at_a_time:
            return list(self.moto(environ, respond))

    def contents(self, prefix):
        return {entry.key: entry.get()["Body"].read() for entry in self.bucket.objects.filter(Prefix=prefix)}


@contextlib.contextmanager
def s3_server():
    """Its bucket is `studies`. While it runs, the environment leads to it."""
    logging.getLogger("werkzeug").setLevel(logging.ERROR)
    server = Server()
    http = make_server("127.0.0.1", 0, server, threaded=True)
    threading.Thread(target=http.serve_forever, args=[0.05], daemon=True).start()
    settings = {"AWS_ACCESS_KEY_ID": "test", "AWS_SECRET_ACCESS_KEY": "test", "AWS_DEFAULT_REGION": "us-east-1"}
    settings |= {"AWS_EC2_METADATA_DISABLED": "true", "AWS_ENDPOINT_URL": f"http://127.0.0.1:{http.server_port}"}
    with mock.patch.dict(os.environ, settings):
        server.bucket = boto3.resource("s3").create_bucket(Bucket="studies")
        try:
            yield server
        finally:
            server.before = lambda request: None
            for entry in server.bucket.objects.all():
                entry.delete()
            http.shutdown()
