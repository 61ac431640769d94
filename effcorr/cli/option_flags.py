"""Makes the flags of the report options from their declarations in `schema/report.py`.

The schema is imported only when such a command is used, so `effcorr --help` does not wait for it.
"""

import re
import typing
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import click

from effcorr.diagnostics.catalogue import check_codes
from effcorr.diagnostics.diagnostic import silencing

if TYPE_CHECKING:
    from pydantic.fields import FieldInfo

    from effcorr.schema.flags import Flag
    from effcorr.schema.report import Method


@dataclass(frozen=True)
class GivenOptions:
    """The report options that were given on the command line, by key.

    `per_file` holds those that may differ between files of sums, as their flag and its values.
    """

    values: dict[str, Any]
    per_file: dict[str, tuple[str, Sequence[Any]]]

    def arguments_of(self, method: "Method") -> dict[str, Any]:
        """The keyword arguments for one method, without the options that are given per file."""
        from effcorr.schema.report import options_of

        return {key: self.values[key] for key in options_of(method) if key in self.values}


class CommandWithOptions(click.Command):
    """A command with flags for report options. Its function gets them as `options: GivenOptions`.

    Write `@click.command(cls=CommandWithOptions, methods=["report", "to_text"])` for all the
    options of these methods, or `keys=["estimator"]` for single ones.
    """

    def __init__(
        self,
        *arguments: Any,
        methods: Collection["Method"] = (),
        keys: Collection[str] = (),
        **settings: Any,
    ) -> None:
        super().__init__(*arguments, **settings)
        self._methods, self._keys = methods, keys

    @cached_property
    def _options(self) -> list["_OptionFlags"]:
        from effcorr.schema.flags import Flag
        from effcorr.schema.keys import detail_of
        from effcorr.schema.report import options_by_topic, options_of

        wanted = set(self._keys).union(*map(options_of, self._methods))
        return [
            _OptionFlags(key, field, flag, topic)
            for topic, fields in options_by_topic().items()
            for key, field in fields.items()
            if key in wanted and (flag := detail_of(field, Flag))
        ]

    def get_params(self, ctx: click.Context) -> list[click.Parameter]:
        derived = [parameter for option in self._options for parameter in option.parameters]
        return [*super().get_params(ctx), *derived]

    def flags_by_topic(self) -> dict[str, list[click.Option]]:
        """Return the flags of this command's report options, under the title of each topic."""
        by_topic: dict[str, list[click.Option]] = {}
        for option in self._options:
            by_topic.setdefault(option.topic, []).extend(option.parameters)
        return by_topic

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        """List the command's own flags, and then those of each topic under its title."""
        plain_flags = [each for each in super().get_params(ctx) if isinstance(each, click.Option)]
        for title, parameters in {"Options": plain_flags, **self.flags_by_topic()}.items():
            records = [parameter.get_help_record(ctx) for parameter in parameters]
            with formatter.section(title):
                formatter.write_dl([record for record in records if record])

    def invoke(self, ctx: click.Context) -> Any:
        given = GivenOptions({}, {})
        for option in self._options:
            value = option.take_value(ctx)
            if value is not None and option.flag.per_file:
                given.per_file[option.key] = (option.name, value)
            elif value is not None:
                given.values[option.key] = value
        ctx.params["options"] = given
        # A command also warns while it reads its input, before any report is made.
        acknowledged = given.values.get("acknowledge", ())
        check_codes(acknowledged)
        with silencing(acknowledged):
            return super().invoke(ctx)


class _OptionFlags:
    """The flag of one option, and the flag that switches it off, if it has one."""

    def __init__(self, key: str, field: "FieldInfo", flag: "Flag", topic: str) -> None:
        self.key, self.field, self.flag, self.topic = key, field, flag, topic
        self.name = flag.name_for(key)
        # The prefixes keep these apart from the names of a command's own parameters.
        self._value_name, self._off_name = f"option_{key}", f"without_{key}"
        self.parameters = [self._main_flag()]
        if flag.off:
            text = f"Ignore what [report] gives for `{key}`."
            self.parameters.append(
                click.Option([flag.off, self._off_name], is_flag=True, help=text)
            )

    def take_value(self, ctx: click.Context) -> Any:
        """Remove this option from the parsed parameters, and return it. None means not given."""
        value = ctx.params.pop(self._value_name)
        if not ctx.params.pop(self._off_name, False):
            return value
        if value is not None and not self.flag.off_wins:
            raise click.UsageError(f"Give {self.name} or {self.flag.off}, not both.", ctx)
        return [] if isinstance(self.field.default, list) else {}

    def _main_flag(self) -> click.Option:
        if self.field.annotation in (bool, bool | None):
            both = f"{self.name}/--no-{self.name.removeprefix('--')}"
            return click.Option([both, self._value_name], default=None, help=self._help())
        return click.Option(
            [self.name, self._value_name],
            metavar=self.flag.words or None,
            type=self._type(),
            multiple=self.flag.repeated or self.flag.per_file,
            callback=_reading_with(self.flag.read),
            help=self._help(),
        )

    def _type(self) -> Any:
        if typing.get_origin(self.field.annotation) is typing.Literal:
            return click.Choice(typing.get_args(self.field.annotation))
        lower_limits = [detail.ge for detail in self.field.metadata if hasattr(detail, "ge")]
        if self.flag.types is int and lower_limits:
            return click.IntRange(min=lower_limits[0])
        return self.flag.types

    def _help(self) -> str:
        sentences = [_with_flags_for_keys(self.field.description or "")]
        if self.field.default is True:
            sentences.append("It is on by default.")
        elif self.field.default:
            sentences.append(f"The default is {self.field.default}.")
        if self.flag.repeated:
            sentences.append("Repeat the flag for more.")
        if self.flag.per_file:
            sentences.append("With several files of sums, give it once, or once for each.")
        if self.flag.example:
            sentences.append(f"Example: {self.name} {self.flag.example}")
        return " ".join(sentences)


def _reading_with(read: Callable[[Any], Any] | None) -> Callable[..., Any]:
    """Make the callback that turns the words after a flag into the value of its option."""

    def callback(_: click.Context, __: click.Parameter, given: Any) -> Any:
        if given is None or given == ():
            return None
        try:
            return read(given) if read else given
        except ValueError as error:
            raise click.BadParameter(str(error)) from None

    return callback


def _with_flags_for_keys(description: str) -> str:
    """Write each option that a description quotes, such as `min_events`, as its flag."""
    from effcorr.schema.flags import Flag
    from effcorr.schema.keys import detail_of
    from effcorr.schema.report import ReportOptions

    def as_flag(quoted: re.Match[str]) -> str:
        field = ReportOptions.model_fields.get(quoted[1])
        flag = detail_of(field, Flag) if field else None
        return flag.name_for(quoted[1]) if flag else quoted[0]

    return re.sub(r"`(\w+)`", as_flag, description)
