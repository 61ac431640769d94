"""Files on servers: XRootD through its own client, and all other protocols through fsspec."""
