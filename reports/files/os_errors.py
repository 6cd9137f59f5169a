"""What to tell a user whose file could not be written or read."""

import errno

NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
# Windows reports a file that another program has open as one to which access is denied.
REFUSED = (errno.EACCES, errno.EPERM, errno.EBUSY, errno.ETXTBSY)
IN_THE_WAY = (errno.ENOTDIR, errno.EISDIR, errno.EEXIST)
REMEDIES: dict[int | None, str] = {
    **dict.fromkeys(NO_ROOM, "Free some space"),
    **dict.fromkeys(REFUSED, "Close it if it is open in Excel or another program, or grant access"),
    **dict.fromkeys(IN_THE_WAY, "Move the file or folder that is in its way"),
    errno.EROFS: "Grant write access to its disk",
}


def explained(error: OSError) -> str | None:
    """None unless a user can mend it. Of a rename, it names the target and not the scratch file."""
    if not (remedy := REMEDIES.get(error.errno)):
        return None
    return (
        f"{error.filename2 or error.filename or 'A file'} could not be written or read: "
        f"{str(error.strerror).rstrip('.')}. {remedy}, and run again. Nothing was lost."
    )
