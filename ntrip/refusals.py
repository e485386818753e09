"""What a reply that is no stream means. The caster's wording is never repeated: it may quote the login."""

import re
from email.utils import parsedate_to_datetime

from ntrip.errors import Failure, NtripError
from ntrip.wire import printable

LONGEST_RETRY_AFTER_S = 3600.0
REDIRECTS = 301, 302, 303, 307, 308
# These say more in their headers.
WITH_HEADERS = *REDIRECTS, 401, 429, 503
_USE_TCP = "with no NTRIP, so begin its address with tcp://"
_OTHER_SERVICES = {
    rb'\{"class"': "this is gpsd's port, not a caster's",
    rb"SSH-": "this is a port for SSH, not a caster's",
    rb"\x15\x03": "this port speaks TLS, so begin its address with ntrips://",
    rb"(?s).*\$G[A-Z]{4},": f"this port sends NMEA, {_USE_TCP} if it has corrections too",
    rb"(?s).*\xd3[\0-\3]": f"this port sends plain RTCM 3, {_USE_TCP}",
    rb"(?s).*(\xb5\x62|\$@|\xaa\x44\x12)": f"this port sends a receiver's raw data, {_USE_TCP}",
}


class RedirectError(NtripError):
    def __init__(self, code: int, location: str) -> None:
        super().__init__(Failure.UNAVAILABLE, f"the caster redirects ({code}), and does not say where")
        self.location = location


class ChallengeError(NtripError):
    """The login was refused, perhaps only for its form."""

    def __init__(self, message: str, challenge: str) -> None:
        super().__init__(Failure.LOGIN_REFUSED, message)
        self.challenge = challenge


def refusal(code: int, headers: dict[str, str]) -> NtripError:
    if code in REDIRECTS:
        return RedirectError(code, headers.get("location", ""))
    if code in (401, 402, 403):
        return _of_login(code, headers.get("www-authenticate", ""))
    if code == 407:
        return NtripError(Failure.LOGIN_REFUSED, "the proxy refused its login (407)")
    if code == 404:
        return NtripError(Failure.UNKNOWN_MOUNT, "the caster has no such mount (404)")
    if code in (400, 501, 505):
        return NtripError(Failure.BAD_REPLY, f"the caster did not understand the request ({code})")
    wait_s = retry_after_s(headers)
    what = "has had too many requests" if code == 429 else "cannot serve the stream now"
    asked = f", and asks for {wait_s:.0f} s of rest" * bool(wait_s)
    return NtripError(Failure.UNAVAILABLE, f"the caster {what} ({code}){asked}", wait_s)


def not_ntrip(start: bytes) -> NtripError:
    known = (text for pattern, text in _OTHER_SERVICES.items() if re.match(pattern, start))
    begins = printable(start.partition(b"\n")[0], 20)
    return NtripError(Failure.BAD_REPLY, next(known, f'the reply is not NTRIP: it begins "{begins}"'))


def retry_after_s(headers: dict[str, str]) -> float:
    """RFC 9110, 10.2.3. A date counts from the caster's own, since this machine's may be wrong."""
    value = headers.get("retry-after", "")
    try:
        if value.isdecimal():
            wait_s = float(value)
        else:
            wait_s = (parsedate_to_datetime(value) - parsedate_to_datetime(headers["date"])).total_seconds()
    except (KeyError, TypeError, ValueError, OverflowError):
        wait_s = 60.0 * bool(value)
    return min(max(wait_s, 0.0), LONGEST_RETRY_AFTER_S)


def _of_login(code: int, challenge: str) -> NtripError:
    advice = "check the user, the password and the subscription"
    scheme = re.match(r"(?i)NTLM|Negotiate|Bearer", challenge)
    if scheme and not re.search(r"(?i)\b(basic|digest)\b", challenge):
        advice = f"it wants {scheme[0]}, and only Basic and Digest can be given"
    return ChallengeError(f"the caster refused the login ({code}): {advice}", challenge)
