"""One file for each product whose layout or metadata GDAL leaves unread.

Each has `knows(request)`, and `scene(request)` for a request that it knows. The first that knows a file opens it.
"""

from . import emit, enmap, hyperion, landsat, matlab, neon, pace, planetary, prisma, sentinel2, tanager

# Those that go by a file's name or first bytes come before those that have to open it as a container.
PRODUCTS = (enmap, hyperion, landsat, sentinel2, planetary, matlab, prisma, emit, neon, tanager, pace)

# The names of the files that stand for a whole product in an archive or a folder.
KEY_FILES = (enmap.KEY_FILE, hyperion.KEY_FILE, landsat.KEY_FILE, sentinel2.KEY_FILE)
