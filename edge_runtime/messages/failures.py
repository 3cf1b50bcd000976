"""An error as a message that every language has."""

import errno

from edge_runtime.errors import InputError
from edge_runtime.messages.message import Message, as_message
from edge_runtime.messages.refusals import Refusal


def refusal_for(error: BaseException) -> Message:
    if message := as_message(error):
        return message
    if isinstance(error, InputError):
        return Refusal.unreadable(code=str(error))
    number = getattr(error, "errno", None)
    if number in (errno.ENOSPC, errno.EDQUOT):
        return Refusal.disk_full()
    if number in (errno.EROFS, errno.EACCES, errno.EPERM):
        return Refusal.disk_read_only()
    return Refusal.disk_failed(code=errno.errorcode.get(number or 0, type(error).__name__))


def refused(message: Message) -> dict[str, object]:
    """A command's reply."""
    return {"error": str(message), "error_code": message.coded}
