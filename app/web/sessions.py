"""Signed-in browsers. They are rows, so every replica knows them; the cookie is a random key, stored as a digest."""

import hmac
import math
import secrets

import sqlalchemy as sa

from app.auth.tables import token
from app.auth.tokens import Grant, Token, identify
from app.context import Context
from app.database import insert
from app.errors import ForbiddenError, UnauthorizedError, UserError
from app.times import DAY_US, SECOND_US, now_us
from app.web.tables import browser_session, failed_sign_in

LIFETIME_US = 14 * DAY_US
# Enough for slips of the hand, and too few to guess even a poor configured token.
MOST_FAILURES = 10
FAILURES_COUNT_US = 15 * 60 * SECOND_US


class TooManyFailuresError(UserError):
    status = 429


def new_key() -> str:
    return secrets.token_urlsafe(32)


def derive(key: str, purpose: str) -> str:
    """A value that only a holder of the key can make, and that does not give the key away."""
    return hmac.new(key.encode(errors="replace"), purpose.encode(errors="replace"), "sha256").hexdigest()


def sign_in(context: Context, secret: str, address: str) -> str:
    """The key of a new session."""
    _count_attempt(context, address)
    if not (grant := identify(context, secret)):
        raise UnauthorizedError("the token is not known, or has been revoked")
    if grant.role not in ("admin", "viewer"):
        raise ForbiddenError(f"a {grant.role}'s token can only write readings; use an admin's or a viewer's")
    key = new_key()
    origin = {"token_id": grant.id} if isinstance(grant, Token) else {"admin_proof": _admin_proof(context, key)}
    with context.database.write() as connection:
        own = failed_sign_in.update().filter_by(address=address)
        connection.execute(own.values(failures=failed_sign_in.c.failures - 1))
        connection.execute(browser_session.delete().where(browser_session.c.expires_us <= now_us()))
        row = {"digest": derive(key, "session"), "expires_us": now_us() + LIFETIME_US, **origin}
        connection.execute(browser_session.insert(), row)
    return key


def resume(context: Context, key: str) -> Grant | None:
    """None once the session has ended, its token is revoked, or the configured admin token has changed."""
    query = sa.select(browser_session.c.admin_proof, token.c.name, token.c.role).outerjoin_from(browser_session, token)
    query = query.where(browser_session.c.digest == derive(key, "session"), browser_session.c.expires_us > now_us())
    with context.database.read() as connection:
        row = connection.execute(query).first()
    if row and row.role:
        return Grant(name=row.name, role=row.role)
    if row and row.admin_proof and hmac.compare_digest(row.admin_proof, _admin_proof(context, key)):
        return Grant(name="admin", role="admin")
    return None


def sign_out(context: Context, key: str) -> None:
    with context.database.write() as connection:
        connection.execute(browser_session.delete().filter_by(digest=derive(key, "session")))


def _admin_proof(context: Context, key: str) -> str:
    configured = context.settings.admin_token
    return derive(key, f"admin {configured.get_secret_value()}") if configured else ""


def _count_attempt(context: Context, address: str) -> None:
    """It counts as failed until it has succeeded, so that attempts sent at once cannot outrun the limit."""
    counted = failed_sign_in.c
    with context.database.write() as connection:
        connection.execute(failed_sign_in.delete().where(counted.first_us <= now_us() - FAILURES_COUNT_US))
        statement = insert(connection, failed_sign_in).values(address=address, failures=1, first_us=now_us())
        statement = statement.on_conflict_do_update(index_elements=["address"], set_={"failures": counted.failures + 1})
        row = connection.execute(statement.returning(failed_sign_in)).one()
        if row.failures > MOST_FAILURES:
            minutes = math.ceil((row.first_us + FAILURES_COUNT_US - now_us()) / (60 * SECOND_US))
            raise TooManyFailuresError(f"{MOST_FAILURES} sign-ins from this address failed; try again in {minutes} min")
