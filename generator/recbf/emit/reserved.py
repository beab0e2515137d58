"""Words that generated C must not use as names."""

import re

_KEYWORDS = """
    alignas alignof and and_eq asm auto bitand bitor bool break case catch char char8_t char16_t
    char32_t class co_await co_return co_yield compl concept const const_cast consteval constexpr
    constinit continue decltype default delete do double dynamic_cast else enum explicit export
    extern false float for friend goto if inline int long mutable namespace new noexcept not not_eq
    nullptr operator or or_eq private protected public register reinterpret_cast requires restrict
    return short signed sizeof static static_assert static_cast struct switch template this
    thread_local throw true try typedef typeid typename typeof typeof_unqual union unsigned using
    virtual void volatile wchar_t while xor xor_eq
"""

# Defined by compilers or by headers that a program may include before ours.
_MACROS = """
    BIG_ENDIAN BUFSIZ BYTE_ORDER CHAR_BIT CLOCKS_PER_SEC DECIMAL_DIG DOMAIN E2BIG EACCES EADV EAGAIN
    EBADF EBUSY ECHILD ECOMM EDOM EEXIST EFAULT EFBIG EIDRM EILSEQ EINTR EINVAL EIO EISDIR ELOOP
    EMFILE EMLINK ENFILE ENODEV ENOENT ENOEXEC ENOMEM ENOSPC ENOSR ENOSYS ENXIO EOF EPERM EPIPE
    EPROTO ERANGE EROFS ESPIPE ESRCH ETIME EUSERS EXDEV EXIT_FAILURE EXIT_SUCCESS FILE HUGE HUGE_VAL
    HUGE_VALF HUGE_VALL I INFINITY LITTLE_ENDIAN L_tmpnam MAXFLOAT NAN NDEBUG NFDBITS NULL OVERFLOW
    PDP_ENDIAN PLOSS P_tmpdir SIGABRT SIGFPE SIGILL SIGINT SIGSEGV SIGTERM SING SNAN SNANF SNANL
    TLOSS UNDERFLOW complex errno i386 imaginary linux math_errhandling noreturn signgam stderr
    stdin stdout unix
"""
_MACRO_FAMILIES = re.compile(
    r"(FLT|DBL|LDBL|FP|FE|MATH|SEEK|RECBF)_[A-Z0-9_]+"
    r"|M_(E|LOG2E|LOG10E|LN2|LN10|PI|PI_2|PI_4|1_PI|2_PI|2_SQRTPI|SQRT2|SQRT1_2|SQRT3|TWOPI)[fl]?"
    r"|(U?INT\w*|U?L?LONG|U?SHRT|[SUW]?CHAR|S?SIZE|PTRDIFF|RAND|TMP|PATH|NAME|PIPE)_(MIN|MAX|WIDTH)"
)

# What the headers of a platform may define: windows.h, Arduino.h and avr/io.h, termios.h, CMSIS and
# the like. By custom that is any name in capitals; the other lines are where they break the custom.
_PLATFORM_MACROS = re.compile(
    r"""[A-Z][A-Z0-9_]+ | [A-Z][A-Z0-9]+_\w+ | \w+_(Pos|Msk|vect|vect_num|bm|bp|gm|gp) | [A-Z]\w+_h
    |near|far|small|hyper|pascal|cdecl|interface|environ|abnormal_termination|exception_(code|info)
    |h_(addr|errno)|s_(addr|host|imp|impno|lh|net)|sys_(errlist|nerr)|(sa|si|st)_[a-z]{4,}
    |(chx|cmb|ctl|edt|frm|grp|ico|lst|psh|rad|rct|scr|stc)(\d+|First|Last|Help)
    |(c|cb|dw|sz_?|tag_inner_)[A-Z]{3}\w+ | (PRI|SCN)[dioux]\w+
    | (DeviceDsm|EEInfo|MaxNumberOfEE|Uri|Rpc|(Get)?Exception)\w+
    |LPTx|SysTick|CoreDebug|SCnSCB|Serial\d?""",
    re.VERBOSE,
)
_OUR_ENDINGS = re.compile(r"_(v\d+)?$")  # those of the variables that step aside

# Harmless as fields, but a local variable would hide or shadow them.
_FUNCTIONS = "acos asin atan atan2 cos cosh exp fabs log pow sin sinh sqrt tan tanh ceil floor rint"
_TYPES = re.compile(r"(u?int\w*|size|ssize|ptrdiff|float|double|\w*div)_t|recbf_\w*")

# The arguments and variables that the templates of NAME_filter.c declare.
_FILTER_LOCALS = """
    a aim b barriers below_highest below_switch c change corner cost direction effect excess
    expansion gamma_c gamma_k given h highest i indices info inside inv_switch_slope is_bounded
    is_finite j kept later_slots linear_factor lower lowest nan_probe newest next_effect numbers
    opaque_zero origin passes penalty period place prediction problem radical rate_sum rates row
    row_slack search sent slack slack_at_switch slack_slope slope_ratio slot space square_factor
    stage stage_offsets stage_weights stage_x status step_size strictest switch_ahead switch_slope
    t_ahead tolerance u u_chosen u_nominal until upper weight work x_ahead x_and_errors zero
"""
FILTER_LOCALS = frozenset(_FILTER_LOCALS.split())

_NEVER = frozenset((_KEYWORDS + _MACROS).split())
_CALLED = frozenset(name + suffix for name in _FUNCTIONS.split() for suffix in ("", "f"))


def is_reserved_field(name: str) -> bool:
    return name in _NEVER or bool(_MACRO_FAMILIES.fullmatch(name))


def may_be_macro(name: str) -> bool:
    """A field keeps such a name, and the generated files set the macro aside while they use it."""
    return not _OUR_ENDINGS.search(name) and bool(_PLATFORM_MACROS.fullmatch(name))


def is_reserved_variable(name: str) -> bool:
    hides = name in _CALLED or bool(_TYPES.fullmatch(name))
    return hides or is_reserved_field(name) or may_be_macro(name)
