import shutil
import subprocess
import threading
from contextlib import ExitStack
from dataclasses import replace

import pyogrio
import pytest

from firnline.database.glaciers import add_glaciers
from firnline.settings import load_settings
from firnline.web.app import create_app, listen, server_of
from tests.processed import process
from tests.services import missing


@pytest.fixture
def serve(database):
    """Starts the real server on loopback, with the settings of the moment, and gives its address."""
    with ExitStack() as stack:

        def start():
            settings = load_settings()
            listener = stack.enter_context(listen("127.0.0.1", 0, settings))
            server = server_of(create_app(database, settings))
            thread = threading.Thread(target=server.run, args=([listener],))
            address = f"http://127.0.0.1:{listener.getsockname()[1]}"
            thread.start()
            stack.callback(thread.join)
            stack.callback(setattr, server, "should_exit", True)
            return address

        yield start


@pytest.fixture
def gdal(tmp_path):
    """Reads a collection with GDAL's own client. In this process it would hold the GIL against the server."""
    program = shutil.which("ogr2ogr") or missing("GDAL")

    def read(address, collection, *options):
        copy = tmp_path / "copy.gpkg"
        command = [
            program,
            "-overwrite",
            "-oo",
            "PAGE_SIZE=3",
            *options,
            copy,
            f"OAPIF:{address}/ogc",
            collection,
        ]
        subprocess.run(list(map(str, command)), check=True, timeout=60)
        return pyogrio.read_dataframe(copy, layer=collection)

    return read


@pytest.fixture
def awkward(database, small_archive):
    """A processed glacier whose name and identifier would be code if they were not kept as text."""
    first, second = small_archive.glaciers
    first = replace(first, glacier_id="=a/b?c#d&'%", name='<img src=x onerror="document.title=1"> Ø\'Brién')
    with database.write() as session:
        add_glaciers(session, [first, second])
    process(database, small_archive.scene_list)
    return first
