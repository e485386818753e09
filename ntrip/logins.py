"""The value of an Authorization header: Basic (RFC 7617) or Digest (RFC 7616)."""

import base64
import hashlib
import re
import secrets

_PARAMETER = re.compile(r'(\w+)\s*=\s*(?:"((?:[^"\\]|\\.)*)"|([^\s,]*))')
_ALGORITHMS = {"MD5": "md5", "SHA-256": "sha256"}


def basic(user: str, password: str) -> str:
    return "Basic " + base64.b64encode(f"{user}:{password}".encode()).decode()


def digest(user: str, password: str, path: str, challenge: str, own_nonce: str = "") -> str | None:
    """For a GET. None unless the challenge is Digest's, with an algorithm and a quality that we have."""
    found = re.search(r"(?i)\bdigest\s+(.*?)(?:,\s*(?:digest|basic)\s|$)", challenge)
    asked = {
        name.lower(): quoted or bare for name, quoted, bare in _PARAMETER.findall(found[1] if found else "")
    }
    algorithm, qualities = asked.get("algorithm", "MD5"), re.findall(r"[\w-]+", asked.get("qop", ""))
    name = _ALGORITHMS.get(algorithm.upper().removesuffix("-SESS"))
    if name is None or "nonce" not in asked or (qualities and "auth" not in qualities):
        return None

    def hashed(*parts: str) -> str:
        return hashlib.new(name, ":".join(parts).encode()).hexdigest()

    realm, nonce, own_nonce = asked.get("realm", ""), asked["nonce"], own_nonce or secrets.token_hex(8)
    secret = hashed(user, re.sub(r"\\(.)", r"\1", realm), password)
    secret = hashed(secret, nonce, own_nonce) if algorithm.upper().endswith("-SESS") else secret
    counted = ["00000001", own_nonce, "auth"] * bool(qualities)
    quoted = {"username": re.sub(r'(["\\])', r"\\\1", user), "realm": realm, "nonce": nonce, "uri": path}
    quoted["response"] = hashed(secret, nonce, *counted, hashed("GET", path))
    quoted |= {"opaque": asked["opaque"]} if "opaque" in asked else {}
    fields = [*(f'{key}="{value}"' for key, value in quoted.items()), f"algorithm={algorithm}"]
    fields += ["qop=auth", "nc=00000001", f'cnonce="{own_nonce}"'] * bool(qualities)
    header = "Digest " + ", ".join(fields)
    return header if header.isprintable() else None
