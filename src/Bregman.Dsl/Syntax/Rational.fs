namespace Bregman.Dsl

open System
open System.Numerics

/// An exact fraction in lowest terms, with a positive denominator.
[<CustomEquality; CustomComparison>]
type internal Rational =
    { Num: BigInteger
      Den: BigInteger }

    static member Of(num: BigInteger, den: BigInteger) : Rational =
        // The time of a greatest common divisor grows with the square of the length.
        let bits = float (num.GetBitLength() + den.GetBitLength())
        Allowance.Spend(int (min 1e9 (4.0 + bits / 16.0 + bits * bits / 1e5)))
        let common = BigInteger.GreatestCommonDivisor(num, den) * BigInteger den.Sign
        { Num = num / common; Den = den / common }

    static member Of(value: int) : Rational = { Num = BigInteger value; Den = BigInteger.One }
    static member Zero: Rational = Rational.Of 0
    static member One: Rational = Rational.Of 1
    static member Half: Rational = Rational.Of(1I, 2I)
    member a.Sign: int = a.Num.Sign
    member a.IsZero: bool = a.Num.IsZero
    member a.IsOne: bool = a.Num.IsOne && a.Den.IsOne
    member a.IsInteger: bool = a.Den.IsOne
    member a.IsEven: bool = a.Den.IsOne && a.Num.IsEven
    member a.Negated: Rational = { a with Num = -a.Num }
    member a.Abs: Rational = { a with Num = BigInteger.Abs a.Num }
    member a.Bits: int64 = a.Num.GetBitLength() + a.Den.GetBitLength()
    member a.AsInt: int option = if a.IsInteger && a.Num.GetBitLength() < 32L then Some(int a.Num) else None

    /// The nearest double.
    member a.Value: float =
        if a.Num.GetBitLength() <= 53L && a.Den.GetBitLength() <= 53L then
            float a.Num / float a.Den
        else
            // A quotient of 61 or 62 bits, its last bit set if anything remains, rounds as the exact one does.
            let size = BigInteger.Abs a.Num
            let shift = 61 - int (size.GetBitLength() - a.Den.GetBitLength())
            let quotient, rest = (BigInteger.DivRem(size <<< max shift 0, a.Den <<< max -shift 0): struct (_ * _)).ToTuple()
            float a.Sign * Math.ScaleB(float (int64 quotient ||| (if rest.IsZero then 0L else 1L)), -shift)

    override a.GetHashCode() : int = int (a.Num % 1000000007I) * 31 + int (a.Den % 1000000007I)

    override a.Equals(other: obj | null) : bool =
        match other with
        | :? Rational as b -> a.Num = b.Num && a.Den = b.Den
        | _ -> false

    interface IComparable with
        member a.CompareTo(other: obj | null) : int =
            match other with
            | :? Rational as b -> compare (a.Num * b.Den) (b.Num * a.Den)
            | _ -> 1

/// F# resolves the usual operators on public types only, so fractions have dotted ones.
[<AutoOpen>]
module internal RationalOperators =
    let (+.) (a: Rational) (b: Rational) : Rational = Rational.Of(a.Num * b.Den + b.Num * a.Den, a.Den * b.Den)
    let (-.) (a: Rational) (b: Rational) : Rational = Rational.Of(a.Num * b.Den - b.Num * a.Den, a.Den * b.Den)
    let ( *. ) (a: Rational) (b: Rational) : Rational = Rational.Of(a.Num * b.Num, a.Den * b.Den)
    let (/.) (a: Rational) (b: Rational) : Rational = Rational.Of(a.Num * b.Den, a.Den * b.Num)

[<RequireQualifiedAccess>]
module internal Rational =
    /// Beyond this many bits a power is left unevaluated.
    let private maxBits: int64 = 4096L

    /// The exact value of a finite double.
    let ofFloat (value: float) : Rational =
        if value = 0.0 then
            Rational.Zero
        else
            let exponent = Math.ILogB value - 52
            let mantissa = BigInteger(Math.ScaleB(value, -exponent))
            Rational.Of(mantissa <<< max exponent 0, 1I <<< max -exponent 0)

    let private root (value: BigInteger) (degree: int) : BigInteger option =
        let estimate = Math.Round(Math.Pow(float value, 1.0 / float degree))
        if degree = 1 then
            Some value
        elif Double.IsFinite estimate && BigInteger.Pow(BigInteger estimate, degree) = value then
            Some(BigInteger estimate)
        else
            None

    /// The power, if it is defined, rational and of a modest size.
    let tryPower (value: Rational) (exponent: Rational) : Rational option =
        let small = exponent.Bits < 24L && exponent.Den < 64I && value.Bits * int64 exponent.Abs.Num <= maxBits
        if value.IsOne then
            Some value
        elif not small || (value.IsZero && exponent.Sign < 0) || (value.Sign < 0 && not exponent.IsInteger) then
            None
        else
            match root value.Num (int exponent.Den), root value.Den (int exponent.Den) with
            | Some num, Some den ->
                let raised = Rational.Of(BigInteger.Pow(num, int exponent.Abs.Num), BigInteger.Pow(den, int exponent.Abs.Num))
                Some(if exponent.Sign < 0 then Rational.One /. raised else raised)
            | _ -> None

    /// Digits with an optional point, times a power of ten.
    let ofDecimal (digits: string) (exponent: int) : Rational =
        let point = digits.IndexOf '.'
        let power = exponent - (if point < 0 then 0 else digits.Length - point - 1)
        let whole = BigInteger.Parse(digits.Replace(".", ""), Globalization.CultureInfo.InvariantCulture)
        Rational.Of(whole * BigInteger.Pow(10I, max power 0), BigInteger.Pow(10I, max -power 0))

    /// The number that a finite double was most likely rounded from: a fraction with a small denominator, or else the
    /// shortest decimal that gives it.
    let intended (value: float) : Rational =
        let isFraction (den: float) = abs value < 1e9 && Math.Round(value * den) / den = value
        match List.tryFind isFraction [ 1.0 .. 64.0 ] with
        | Some den -> Rational.Of(BigInteger(Math.Round(value * den)), BigInteger den)
        | None ->
            let parts = (abs value).ToString("R", Globalization.CultureInfo.InvariantCulture).Split 'E'
            Rational.Of(Math.Sign value) *. ofDecimal parts[0] (if parts.Length > 1 then int parts[1] else 0)
