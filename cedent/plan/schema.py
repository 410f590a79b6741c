"""The plan's JSON Schema, by which an editor completes and checks a plan file."""

from typing import Any

from pydantic.json_schema import GenerateJsonSchema, JsonSchemaValue
from pydantic_core import core_schema

from cedent.plan.plan import Plan


class _ForToml(GenerateJsonSchema):
    """TOML has no null, so an editor must not offer one, alone or within a default."""

    def nullable_schema(self, schema: core_schema.NullableSchema) -> JsonSchemaValue:
        return self.generate_inner(schema["schema"])

    def default_schema(self, schema: core_schema.WithDefaultSchema) -> JsonSchemaValue:
        if isinstance(schema.get("default"), str | int | float | list):
            return super().default_schema(schema)
        return self.generate_inner(schema["schema"])

    def field_title_should_be_set(self, schema: object) -> bool:
        return False


def plan_schema() -> dict[str, Any]:
    """Return the schema of a plan as it is written. Rules that span keys are not in it."""
    schema = Plan.model_json_schema(schema_generator=_ForToml)
    # A validator lets one file stand for a list of one, which the field's type does not show.
    market = schema["$defs"]["MarketPlan"]["properties"]
    market["quotes"] = {"anyOf": [market["quotes"]["items"], market["quotes"]]}
    about = {"title": "Plan", "description": "An insurer's yearly reinsurance plan, for cedent."}
    return {"$schema": _ForToml.schema_dialect} | schema | about
