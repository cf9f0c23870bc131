"""What a user's class has, whether it is a `Model` or `Agents`."""

from collections.abc import Callable, Mapping
from typing import Annotated, Any, ClassVar, get_args

from pydantic import ConfigDict

from simcore.interface.model import AnyModel
from simcore.models.own.definition import ModelClass, check_parameter_names
from simcore.support.own_code import OwnCode, code_of, described
from simcore.support.validation import Number, shown

#: The classes of this process, by `class_name`.
DEFINED: dict[str, Any] = {}


def class_name(model: type) -> str:
    return f"{model.__module__}.{model.__qualname__}"


def _from_text(code: OwnCode, parameters: dict[str, Any]) -> Any:
    return code.load()(**parameters)


class UserModel(AnyModel, metaclass=ModelClass):
    model_config = ConfigDict(validate_default=True, allow_inf_nan=False, protected_namespaces=())

    _revision: ClassVar[int] = 1
    #: The methods that a user must write.
    _required: ClassVar[tuple[str, ...]]

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        check_parameter_names(cls)
        cls._name = cls.__name__
        DEFINED[class_name(cls)] = cls

    def check(self) -> None:
        """Define this to raise `ValueError` for parameters that cannot be used."""

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError(f"a model cannot change; keep {name} in the state")

    def __reduce_ex__(self, protocol: Any) -> Any:
        """Workers have the text of the class, and need not see its file."""
        code = code_of(type(self))
        return (_from_text, (code, self._arguments)) if code else super().__reduce_ex__(protocol)

    @property
    def _arguments(self) -> dict[str, Any]:
        """From which the same model can be made again."""
        return dict(self)

    @classmethod
    def _file(cls) -> str | None:
        """That of its step."""
        code = getattr(getattr(cls, cls._required[1], None), "__code__", None)
        return getattr(code, "co_filename", None)

    @classmethod
    def _lacking(cls) -> list[str]:
        """The required methods that only our base class has."""
        modules = {name: getattr(getattr(cls, name), "__module__", "") for name in cls._required}
        return [name for name, module in modules.items() if str(module).startswith("simcore.")]

    @classmethod
    def _annotation(cls, name: str) -> Any:
        kind, checked = cls.model_fields[name].annotation, super()._annotation(name)
        numeric = {*(get_args(kind) or [kind])} <= {int, float, type(None)}
        return Annotated[checked, Number] if numeric else checked

    @staticmethod
    def _odd_values(values: Mapping[str, Any]) -> list[tuple[str, str]]:
        plain, fix = (
            bool | int | float | str | None,
            "a parameter is a number, a word, true or false",
        )
        return [(k, f"is {shown(v)}; {fix}") for k, v in values.items() if not isinstance(v, plain)]

    def _checked(self, check: Callable[[], None]) -> list[tuple[str, str]]:
        """What a user's check raises, as a conflict."""
        try:
            check()
        except Exception as error:
            told = str(error) if isinstance(error, ValueError) else ""
            return [("", told or described(error, self._file()))]
        return []
