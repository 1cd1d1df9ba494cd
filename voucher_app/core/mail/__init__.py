"""The site's mail: owed, addressed and handed to the server."""
