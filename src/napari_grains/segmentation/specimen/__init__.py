"""Finding what in a picture is not specimen: the mount, data bars, scale bars and lettering."""
