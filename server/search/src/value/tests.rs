use super::*;

fn json(texts: &[&str]) -> Value {
    Value::Json(texts.iter().map(|&text| text.into()).collect())
}

fn ascending() -> Vec<Value> {
    vec![
        Value::Null,
        Value::Number(f64::NEG_INFINITY),
        json(&["[2,0]", "1"]),
        Value::Number(10.0),
        Value::Number(f64::NAN),
        Value::text("1"),
        json(&[r#""a""#]),
        Value::List([].into()),
        Value::List([Value::Null].into()),
        Value::Map([(b"a"[..].into(), Value::text("b"))].into()),
        Value::Missing,
    ]
}

#[test]
fn the_order_is_total() {
    for (i, a) in ascending().iter().enumerate() {
        for (j, b) in ascending().iter().enumerate() {
            assert_eq!(a.order(b), i.cmp(&j), "{a:?} {b:?}");
            assert_eq!(a.hash(7) == b.hash(7), i == j, "{a:?} {b:?}");
        }
    }
    assert!(Value::Missing.order_towards(&Value::Null, false).is_gt());
}

#[test]
fn only_whole_values_are_read() {
    let (value, mut bytes) = (Value::List(ascending().into()), Vec::new());
    value.write(&mut bytes);
    assert_eq!(format!("{:?}", Value::read(&mut &bytes[..])), format!("{:?}", Some(value)));
    assert!((0..bytes.len()).all(|end| Value::read(&mut &bytes[..end]).is_none()));
    assert!(Value::read(&mut &b"*\x01".repeat(100_000)[..]).is_none());
    assert!(Value::read(&mut &b"*\xff\xff\xff\xff\xff\xff\xff\x7f_"[..]).is_none());
}

#[test]
fn numbers_are_spelled_as_in_redis() {
    for (number, text) in [
        (-0.0, "0"),
        (1e15, "1000000000000000"),
        (1e19, "1e+19"),
        (0.1 + 0.2, "0.3"),
        (2.0 / 3.0, "0.666666666667"),
        (0.0001, "0.0001"),
        (-0.000_012_5, "-1.25e-05"),
        (100_000_000_000.25, "100000000000"),
        (999_999_999_999.75, "1e+12"),
        (f64::NEG_INFINITY, "-inf"),
        (f64::NAN, "nan"),
    ] {
        assert_eq!(format_number(number), text);
    }
}

#[test]
fn json_is_shown_by_format() {
    for (texts, expected) in [
        (&[r#""a\tb""#, "1"][..], ["a\tb", r#"["a\tb",1]"#, "[a\tb :1]"]),
        (&["true"], ["1", "[true]", "[:1]"]),
        (&["null"], ["nil", "[null]", "[nil]"]),
        (
            &[r#"{"z":[1.5],"a":2}"#],
            [r#"{"z":[1.5],"a":2}"#, r#"[{"z":[1.5],"a":2}]"#, "[{z=[,1.5] a=:2}]"],
        ),
    ] {
        let formats = [Format::Single, Format::Multiple, Format::Expand];
        assert_eq!(formats.map(|format| json(texts).to_reply(format).line()), expected);
    }
}
