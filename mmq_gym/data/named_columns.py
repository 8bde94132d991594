"""The user's own account of a table's columns."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from mmq_gym.common.errors import InputError, unknown_name
from mmq_gym.data.column_titles import COORDINATES, ONE_CELL, field_of, plain
from mmq_gym.data.raw_tables import excerpt

Columns = Mapping[str, str] | Sequence[str]

HOW_TO_NAME = "with columns= (site_columns, user_columns or track_columns in a scenario)"


@dataclass(frozen=True)
class Naming:
    """Either of two accounts, or neither.

    Attributes:
        titles: The file's title for some fields. An empty title means that the field is not read.
        order: A header for a file that has none.
        keys: The user's word for each field in `titles`. It may carry a unit, as time_ms does.
    """

    titles: dict[str, str] = field(default_factory=dict)
    order: tuple[str, ...] = ()
    keys: dict[str, str] = field(default_factory=dict)

    @staticmethod
    def of(columns: Columns | None, fields: Sequence[str], needed: Sequence[str] = ()) -> "Naming":
        """Check `columns` for a reader of `fields`. A list must name `needed`, or a position."""
        if columns is None:
            return Naming()
        parts = [*columns, *columns.values()] if isinstance(columns, Mapping) else columns
        if not isinstance(parts, list | tuple) or not all(isinstance(p, str) for p in parts):
            raise InputError(
                f"columns is {columns!r:.80}; give titles, as in {{'x_m': 'East'}}, or for a file "
                "with no header a name for each column, as in ['user', 'time_s', 'x_m', 'y_m']"
            )
        if not isinstance(columns, Mapping):
            naming = Naming(order=tuple(columns))
            if not set(needed) <= set(columns):
                rule = f"no {needed[0]}; give one of them that name"
            elif not needed and not naming.position_indices():
                rule = "no position; name two of them x_m and y_m, or latitude and longitude"
            else:
                return naming
            raise InputError(f"columns is {columns!r:.80}, with {rule}")
        titles, keys = {}, {}
        for key, title in columns.items():
            if (name := field_of(key, fields)) is None:
                raise unknown_name("key of columns", key, fields)
            if name in titles:
                raise InputError(f"columns gives {name} twice; keep one")
            titles[name] = title
            if title:
                keys[name] = key
        return Naming(titles, keys=keys)

    @property
    def position_titles(self) -> list[str]:
        return [title for name in (*COORDINATES, *ONE_CELL) if (title := self.titles.get(name))]

    def position_indices(self) -> list[int]:
        """Where `order` has the position."""
        return [i for i, name in enumerate(self.order) if field_of(name, COORDINATES + ONE_CELL)]

    def locate(self, header: Sequence[str], where: str) -> dict[str, int | None]:
        """The index of each named field, and None for each field that is not to be read."""
        found: dict[str, int | None] = {}
        for name, title in self.titles.items():
            matches = matching(title, header) if title else []
            if title and len(matches) != 1:
                raise InputError(
                    f"{where}: {len(matches) or 'no'} columns are called {title!r}; choose {name} "
                    f"from {excerpt(', '.join(header))}"
                )
            found[name] = matches[0] if title else None
        for kind in (COORDINATES[:2], COORDINATES[2:], ONE_CELL):
            if self.position_titles and not any(map(self.titles.get, kind)):
                found |= dict.fromkeys(kind)
        return found


def matching(title: str, header: Sequence[str]) -> list[int]:
    """The columns with this title, or failing that with another spelling of it."""
    return [i for i, cell in enumerate(header) if cell.strip() == title.strip()] or [
        i for i, cell in enumerate(header) if plain(cell) == plain(title) != ""
    ]
