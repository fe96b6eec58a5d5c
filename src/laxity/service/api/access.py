"""What the routes depend on: the service, who is asking, and paging."""

from collections.abc import Awaitable, Callable, Sequence
from typing import Annotated, Any

import sqlalchemy as sa
from fastapi import Depends, Path, Query, Request, Security
from fastapi.security import HTTPBearer

from laxity.service.core import Service
from laxity.service.forms import ID_PATTERN, LARGEST_ID
from laxity.service.gateway import Gateway
from laxity.service.refusals import Refusal
from laxity.service.tokens import Principal

_BEARER = HTTPBearer(auto_error=False)  # for the OpenAPI document; the guard has checked the token


async def _gateway(request: Request) -> Gateway:
    gateway: Gateway = request.app.state.gateway
    return gateway


async def _service(request: Request) -> Service:
    return (await _gateway(request)).service


def _one_of(*roles: str) -> Callable[..., Awaitable[Principal]]:
    async def allowed(request: Request, _: Annotated[object, Security(_BEARER)]) -> Principal:
        principal: Principal = request.scope["principal"]
        if principal.role not in roles:
            raise Refusal(403, "forbidden", f"This is for {' and '.join(roles)} tokens.")
        return principal

    return allowed


TheGateway = Annotated[Gateway, Depends(_gateway)]
TheService = Annotated[Service, Depends(_service)]
Operator = Annotated[Principal, Depends(_one_of("operator"))]
Customer = Annotated[Principal, Depends(_one_of("customer", "operator"))]
Device = Annotated[Principal, Depends(_one_of("device", "operator"))]
Anyone = Annotated[Principal, Depends(_one_of("customer", "device", "operator"))]

NameInPath = Annotated[str, Path(pattern=ID_PATTERN)]
NumberInPath = Annotated[int, Path(ge=1, le=LARGEST_ID)]
NameInQuery = Annotated[str | None, Query(pattern=ID_PATTERN)]
AfterNumber = Annotated[int | None, Query(ge=0, le=LARGEST_ID, description="The `next` of the page before.")]
Limit = Annotated[int, Query(ge=1, le=1000)]


def page_of(
    connection: sa.Connection,
    query: sa.Select[Any],
    key: sa.Column[Any],
    after: str | int | None,
    limit: int,
    *,
    newest_first: bool = False,
) -> tuple[Sequence[sa.Row[Any]], str | None]:
    """By key and not by offset, so that rows added meanwhile shift nothing."""
    if after is not None:
        query = query.where(key < after if newest_first else key > after)
    rows = connection.execute(query.order_by(key.desc() if newest_first else key).limit(limit + 1)).all()
    return rows[:limit], str(rows[limit - 1]._mapping[key]) if len(rows) > limit else None
