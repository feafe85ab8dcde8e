from hydrodask.io.request import Request as Request
