use super::*;
use crate::value::Format;

fn property(name: &str) -> Value {
    match name {
        "n" => Value::Number(6.0),
        "digits" => Value::text("12"),
        "s" | "a b" => Value::text("Hello"),
        "when" => Value::Number(1_517_417_144.0),
        "json" => Value::Json(["[3,4]".into()].into()),
        "big" => Value::text(vec![b'a'; 1 << 20]),
        _ => Value::Missing,
    }
}

fn with_values(text: &str) -> Result<(Expression, Vec<Value>)> {
    let expression = Expression::parse(text.as_bytes())?;
    let values = expression.names().iter().map(|name| property(name)).collect();
    Ok((expression, values))
}

fn evaluate(text: &str) -> Result<String> {
    let (expression, values) = with_values(text)?;
    Ok(expression.evaluate(&values, &mut Budget::default())?.to_reply(Format::Multiple).line())
}

#[test]
fn values() {
    for (text, expected) in [
        ("1 + 2 * 3 - 4 / 8", "6.5"),
        ("@n-1-2", "3"),
        ("2 ^ 3 ^ 2", "512"),
        ("-2 ^ 2 + -@n % 4", "2"),
        ("1e+2 * @digits", "1200"),
        ("1 / 0 == inf", "1"),
        ("!@n == 5 && 2 >= 2", "1"),
        ("1 || 0 && 0", "1"),
        ("0 && @absent", "0"),
        ("@digits > 9", "1"),
        ("@digits > '9'", "0"),
        ("@s != 1", "1"),
        (r"@a\ b == 'Hello'", "1"),
        (r#""a\"b\n""#, r#"a"b\n"#),
        ("NULL", "nil"),
        ("@json", "[[3,4]]"),
        ("@json + 1", "4"),
        ("exists(@s) + exists(@absent)", "1"),
        ("case(exists(@absent), @absent, 'none')", "none"),
        ("floor(log2(9)) + ceil(sqrt(2)) + ABS(-1) + log(exp(1))", "7"),
        ("sqrt(@s)", "nan"),
        ("format('%s%% %s %s %s', @n, upper(@s), lower(@s), lower(1))", "6% HELLO hello (null)"),
        ("substr(@s, 1, 3)", "ell"),
        ("substr(@s, -3, -1)", "ll"),
        ("substr(@s, 1e300, -1e300)", ""),
        ("split(' a, b ,,c')", "[a b c]"),
        ("split('-a-;b', ';', '-')", "[a b]"),
        ("contains('aaa', 'aa') + contains('ab', '')", "5"),
        ("startswith(@s, 'He') + strlen(to_str(0.25)) + to_number('1')", "6"),
        ("timefmt(@when)", "2018-01-31T16:45:44Z"),
        ("timefmt(@when, '%a %e %b %y %Z %%Z')", "Wed 31 Jan 18 GMT %Z"),
        ("timefmt(1e300)", "nil"),
        ("parsetime('2018-01-31T16:45:44Z', '%FT%TZ')", "1517417144"),
        ("parsetime('2/1/70 1 PM', '%d/%m/%y %I %p')", "133200"),
        ("parsetime('x', '%Y')", "nil"),
        ("format('%s %s', minute(@when), hour(@when))", "1517417100 1517414400"),
        ("format('%s %s', day(@when), month(@when))", "1517356800 1514764800"),
        ("format('%s %s %s', year(@when), monthofyear(@when), dayofmonth(@when))", "2018 0 31"),
        ("format('%s %s %s', dayofweek(@when), dayofyear(@when), day(-1))", "3 30 (null)"),
        ("geodistance('0,0', 1, 0)", "111226.3"),
        ("geodistance(0, 0, '1,0') == geodistance(0, 0, 1, 0)", "1"),
        ("geodistance(@s, '1,0')", "nan"),
    ] {
        assert_eq!(evaluate(text).as_deref(), Ok(expected), "{text}");
    }
    assert_eq!(evaluate(&["1"; 2000].join("+")).as_deref(), Ok("2000"));
}

#[test]
fn errors() {
    for (text, expected) in [
        ("", "Syntax error at offset 0"),
        ("1 + * 2", "Syntax error at offset 4 near '*'"),
        ("1 < 2 < 3", "Syntax error at offset 6"),
        ("(1", "Syntax error at offset 1"),
        ("1 'a", "Syntax error at offset 2"),
        ("n", "Unknown symbol 'n'"),
        ("f(1)", "Unknown function name 'f'"),
        ("abs()", "expects 1 arguments, but got 0"),
        ("@absent + 1", "consider using EXISTS if applicable for absent"),
        ("@s * 2", "Invalid numeric value"),
        ("@s < 2", "Error converting string"),
        ("strlen(1)", "argument 0 in function 'strlen'"),
        ("format('%s')", "Not enough arguments"),
        ("to_number(@s)", "cannot convert string 'Hello'"),
        (&"(".repeat(1000), "may nest"),
        (&"-".repeat(1000), "may nest"),
        (&"1+".repeat(3000), "4096 tokens"),
        (&format!("format(''{})", ", @big".repeat(20)), "16 MiB"),
        ("contains(@big, substr(@big, 0, 500000))", "16 MiB"),
    ] {
        let error = evaluate(text).unwrap_err().0;
        assert!(error.contains(expected), "{text}: {error}");
    }
}

#[test]
fn a_filter_takes_a_missing_value_as_no_match() {
    for (text, expected) in [
        ("@digits > 9", true),
        ("@absent != 1", false),
        ("!(@absent == 1)", true),
        ("@absent == 1 || @n == 6", true),
        ("@absent || @s", true),
        ("startswith(@absent, 'a')", false),
        ("@s > 1", false),
    ] {
        let (expression, values) = with_values(text).unwrap();
        assert_eq!(expression.passes(&values), expected, "{text}");
    }
}
