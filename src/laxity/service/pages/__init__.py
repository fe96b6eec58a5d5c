"""The customer's page and the operator's."""

from fastapi import APIRouter

router = APIRouter(include_in_schema=False)
