"""Arithmetic on SIMD lanes that writes machine code instead of computing.

A `Lanes` stands for one number in each of several independent problems. Ordinary Python that does
arithmetic on them leaves a `Program` of vector instructions, which LLVM compiles.
Unlike a loop left to an optimiser, it is always vectorised, ``exp`` included, and is quick to
compile. No operation is reordered, so a lane's result never depends on its neighbours.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache, lru_cache

from llvmlite import ir

from .machine import Code, linked, object_code

DOUBLE, INTEGER = ir.DoubleType(), ir.IntType(64)
POINTER = DOUBLE.as_pointer()
MAIN = "lanes"  #: The name of a program that is given no other.

# A float64 is a sign, an exponent plus a bias, and then the bits of a fraction.
_FRACTION_BITS, _EXPONENT_BIAS = 52, 1023

# ln 2 in two parts, as in Cody and Waite's reduction. Whole multiples of the head are exact.
_LN2_HEAD = math.floor(math.log(2) * 2**32) / 2**32
_LN2_TAIL = 1.9082149292705877e-10
#: Terms of the series for exp(r). The first one left out, (ln(2)/2)¹³/13!, is 1.7e-16.
_EXP_TERMS = 13
#: The arguments for which 2ᵏ is a normal float.
_EXP_LOWEST, _EXP_HIGHEST = -708, 709
#: Instructions. The rates of a chain of a few species stay in one block.
_LONG_BLOCK = 300


class Program:
    """A function that is being written, on vectors of `width` lanes. It returns nothing."""

    def __init__(self, arguments: Sequence[ir.Type], width: int, name: str = MAIN) -> None:
        self.module = ir.Module()
        self.function = ir.Function(self.module, ir.FunctionType(ir.VoidType(), arguments), name)
        self.function.attributes.add("nounwind")
        self.builder = ir.IRBuilder(self.function.append_basic_block())
        self.width = width

    @property
    def vector(self) -> ir.VectorType:
        return _vector(self.width)

    def lanes(self, value: Lanes | float) -> Lanes:
        """`value`, repeated in every lane if it is a plain number."""
        if isinstance(value, Lanes):
            return value
        return Lanes(self, _repeated(float(value).hex(), self.width))

    def broadcast(self, scalar: ir.Value) -> Lanes:
        """One of the machine's floats, repeated in every lane."""
        b, nothing = self.builder, ir.Constant(self.vector, ir.Undefined)
        zeros = ir.Constant(ir.VectorType(ir.IntType(32), self.width), [0] * self.width)
        first = b.insert_element(nothing, scalar, INTEGER(0))
        return Lanes(self, b.shuffle_vector(first, nothing, zeros))

    def number(self, index: Index) -> Lanes:
        """An index as a float in every lane."""
        if isinstance(index, Counter):
            return self.broadcast(self.builder.sitofp(index.value, DOUBLE))
        return self.lanes(index)

    def load(self, pointer: ir.Value, offset: ir.Value | int) -> Lanes:
        return Lanes(self, self.builder.load(self._at(pointer, offset), align=8))

    def store(self, value: Lanes | float, pointer: ir.Value, offset: ir.Value | int) -> None:
        self.builder.store(self.lanes(value).value, self._at(pointer, offset), align=8)

    def _at(self, pointer: ir.Value, offset: ir.Value | int) -> ir.Value:
        index = INTEGER(offset) if isinstance(offset, int) else offset
        return self.builder.bitcast(self.builder.gep(pointer, [index]), self.vector.as_pointer())

    @contextmanager
    def loop(self, start: ir.Value, stop: ir.Value, step: int) -> Iterator[ir.Value]:
        """Repeat the body for each whole stride of `step` from `start` that ends by `stop`."""
        b = self.builder
        before, head, body, after = b.block, *(b.append_basic_block() for _ in range(3))
        b.branch(head)
        b.position_at_end(head)
        index = b.phi(INTEGER)
        following = b.add(index, INTEGER(step))
        b.cbranch(b.icmp_signed("<=", following, stop), body, after)
        b.position_at_end(body)
        yield index
        index.add_incoming(start, before)
        index.add_incoming(following, b.block)
        b.branch(head)
        b.position_at_end(after)

    @contextmanager
    def if_any(self, mask: Lanes) -> Iterator[None]:
        """Run the body, in all lanes, only if `mask` holds in at least one."""
        bits = self.builder.bitcast(mask.value, ir.IntType(self.width))
        with self.builder.if_then(self.builder.icmp_unsigned("!=", bits, bits.type(0))):
            yield

    def keep_block_short(self) -> None:
        """Begin a new basic block if this one is long. The last argument must be a pointer.

        LLVM's time grows faster than a block's length. It would merge two blocks that a plain jump
        joins, so this leaves by a test that never holds: that the pointer is null.
        """
        b, pointer = self.builder, self.function.args[-1]
        if len(b.block.instructions) > _LONG_BLOCK:
            with b.if_then(b.icmp_unsigned("==", pointer, pointer.type(None)), likely=False):
                b.ret_void()

    def declared(self, name: str, kind: ir.Type, arity: int) -> ir.Function:
        """An intrinsic of LLVM's, or a function of the C library."""
        known = self.module.globals.get(name)
        return known or ir.Function(self.module, ir.FunctionType(kind, [kind] * arity), name)

    def object_code(self) -> bytes:
        """End the function, and compile it for this processor."""
        self.builder.ret_void()
        return object_code(self.module)

    def compile(self) -> Code:
        """As `object_code`, and load it."""
        return linked(self.function.name, self.object_code())


# Types and constants remember their text, which would take longer to write than all the rest.
@cache
def _vector(width: int) -> ir.VectorType:
    return ir.VectorType(DOUBLE, width)


@lru_cache(maxsize=1024)
def _repeated(hexadecimal: str, width: int) -> ir.Constant:
    """The number is given as text, since as floats the two zeros would be one key."""
    return ir.Constant(_vector(width), [float.fromhex(hexadecimal)] * width)


class Counter:
    """A whole number that is known only when the code runs, such as a loop's index."""

    def __init__(self, program: Program, value: ir.Value) -> None:
        self.program = program
        self.value = value

    @staticmethod
    def raw(index: Index) -> ir.Value:
        return index.value if isinstance(index, Counter) else INTEGER(index)

    def __add__(self, other: Index) -> Counter:
        return Counter(self.program, self.program.builder.add(self.value, self.raw(other)))

    def __mul__(self, other: int) -> Counter:
        return Counter(self.program, self.program.builder.mul(self.value, self.raw(other)))

    def __rsub__(self, other: int) -> Counter:
        return Counter(self.program, self.program.builder.sub(self.raw(other), self.value))

    __radd__ = __add__


Index = int | Counter


class Lanes:
    """One float, or one truth value, per lane. A comparison with NaN is false."""

    def __init__(self, program: Program, value: ir.Value) -> None:
        self.program = program
        self.value = value

    def _emit(self, instruction: str, *operands: Lanes | float, test: str = "") -> Lanes:
        values = [self.program.lanes(operand).value for operand in operands]
        emit = getattr(self.program.builder, instruction)
        return Lanes(self.program, emit(test, *values) if test else emit(*values))

    def __add__(self, other: Lanes | float) -> Lanes:
        return self._emit("fadd", self, other)

    def __sub__(self, other: Lanes | float) -> Lanes:
        return self._emit("fsub", self, other)

    def __rsub__(self, other: float) -> Lanes:
        return self._emit("fsub", other, self)

    def __mul__(self, other: Lanes | float) -> Lanes:
        return self._emit("fmul", self, other)

    def __truediv__(self, other: Lanes | float) -> Lanes:
        return self._emit("fdiv", self, other)

    def __rtruediv__(self, other: float) -> Lanes:
        return self._emit("fdiv", other, self)

    __radd__, __rmul__ = __add__, __mul__

    def __neg__(self) -> Lanes:
        return self._emit("fneg", self)

    def __abs__(self) -> Lanes:
        return self.intrinsic("fabs")

    def __lt__(self, other: Lanes | float) -> Lanes:
        return self._emit("fcmp_ordered", self, other, test="<")

    def __le__(self, other: Lanes | float) -> Lanes:
        return self._emit("fcmp_ordered", self, other, test="<=")

    def __gt__(self, other: Lanes | float) -> Lanes:
        return self._emit("fcmp_ordered", self, other, test=">")

    def __ge__(self, other: Lanes | float) -> Lanes:
        return self._emit("fcmp_ordered", self, other, test=">=")

    def equals(self, other: Lanes | float) -> Lanes:
        return self._emit("fcmp_ordered", self, other, test="==")

    def __and__(self, other: Lanes) -> Lanes:
        return self._emit("and_", self, other)

    def __or__(self, other: Lanes) -> Lanes:
        return self._emit("or_", self, other)

    def __invert__(self) -> Lanes:
        return Lanes(self.program, self.program.builder.xor(self.value, self._filled(1)))

    def _filled(self, number: int, like: ir.Value | None = None) -> ir.Constant:
        return ir.Constant((like or self.value).type, [number] * self.program.width)

    def choose(self, yes: Lanes | float, no: Lanes | float) -> Lanes:
        """`yes` in the lanes where this mask holds, and `no` in the others."""
        return self._emit("select", self, yes, no)

    def at_least(self, floor: Lanes | float) -> Lanes:
        """The larger of the two; `floor` if either is NaN."""
        return (self > floor).choose(self, floor)

    def at_most(self, ceiling: Lanes | float) -> Lanes:
        """The smaller of the two; `ceiling` if either is NaN."""
        return (self < ceiling).choose(self, ceiling)

    def fma(self, factor: Lanes | float, term: Lanes | float) -> Lanes:
        """``self * factor + term``, in one instruction where the processor has it."""
        return self.intrinsic("fmuladd", factor, term)

    def intrinsic(self, name: str, *others: Lanes | float) -> Lanes:
        program = self.program
        values = [program.lanes(operand).value for operand in (self, *others)]
        full_name = f"llvm.{name}.v{program.width}f64"
        function = program.declared(full_name, program.vector, len(values))
        return Lanes(program, program.builder.call(function, values))

    def library(self, name: str, *others: Lanes) -> Lanes:
        """A function of the C library, applied lane by lane."""
        b = self.program.builder
        function = self.program.declared(name, DOUBLE, 1 + len(others))
        result = self.value
        for lane in map(INTEGER, range(self.program.width)):
            values = [b.extract_element(operand.value, lane) for operand in (self, *others)]
            result = b.insert_element(result, b.call(function, values), lane)
        return Lanes(self.program, result)

    def total(self) -> Lanes:
        """The sum over the lanes, in every lane. The width must be a power of two."""
        width, result = self.program.width, self
        for bit in range(width.bit_length() - 1):
            partners = [lane ^ (1 << bit) for lane in range(width)]
            order = ir.Constant(ir.VectorType(ir.IntType(32), width), partners)
            swapped = self.program.builder.shuffle_vector(result.value, result.value, order)
            result = result + Lanes(self.program, swapped)
        return result

    def polynomial(self, coefficients: Sequence[Lanes | float]) -> Lanes:
        """The polynomial with these coefficients, lowest power first."""
        result = self.program.lanes(coefficients[-1])
        for coefficient in reversed(coefficients[:-1]):
            result = result.fma(self, coefficient)
        return result

    def exp(self) -> Lanes:
        """2ᵏ exp(r) with |r| ≤ ln(2)/2, good to two ulps. Zero below exp(−708)."""
        b = self.program.builder
        # Adding this rounds k to a whole number, and leaves it, biased, in the last bits.
        shift = 1.5 * 2**_FRACTION_BITS + _EXPONENT_BIAS
        shifted = self.fma(1 / math.log(2), shift)
        k = shifted - shift
        r = k.fma(-_LN2_TAIL, k.fma(-_LN2_HEAD, self))
        bits = shifted._bits()
        power = b.bitcast(b.shl(bits, self._filled(_FRACTION_BITS, bits)), self.program.vector)
        series = r.polynomial([1 / math.factorial(j) for j in range(_EXP_TERMS)])
        result = series * Lanes(self.program, power)
        return (self < _EXP_LOWEST).choose(0.0, (self > _EXP_HIGHEST).choose(math.inf, result))

    def rough_inverse_root(self, halvings: int) -> Lanes:
        """``self ** (-1 / 2**halvings)`` within 7%: a float's bits are nearly its logarithm."""
        b = self.program.builder
        bits, one = self._bits(), _EXPONENT_BIAS << _FRACTION_BITS
        scaled = b.lshr(bits, self._filled(halvings, bits))
        result = b.sub(self._filled(one + (one >> halvings), bits), scaled)
        return Lanes(self.program, b.bitcast(result, self.program.vector))

    def _bits(self) -> ir.Value:
        return self.program.builder.bitcast(self.value, ir.VectorType(INTEGER, self.program.width))


def dot(
    weights: Iterable[Lanes | float], values: Iterable[Lanes], start: Lanes | None = None
) -> Lanes:
    """`start` plus the weighted sum. A weight that is plainly zero costs nothing."""
    total = start
    for weight, value in zip(weights, values, strict=False):
        if isinstance(weight, Lanes) or weight != 0:
            total = value * weight if total is None else value.fma(weight, total)
    assert total is not None
    return total
