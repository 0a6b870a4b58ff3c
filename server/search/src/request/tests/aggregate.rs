use super::*;

#[test]
fn replies() {
    Client::new(HASHES, false).assert_replies(Verb::Aggregate, &[
        ("*", "[:4 {} {} {} {}]"),
        ("* LIMIT 0 0", "[:4]"),
        ("* LOAD 4 @__key AS k name LIMIT 1 2", "[:4 {k=b name=Banana} {k=c name=Cherry}]"),
        ("* LOAD * APPLY @price*2 AS color LIMIT 0 1", "[:4 {price=3.50 color=7 name=Apple}]"),
        ("* FILTER @name>'c'", "[:2 {name=cherry} {name=date}]"),
        ("* APPLY upper(@name) AS name APPLY 1+1 LIMIT 0 1", "[:4 {name=APPLE 1+1=2}]"),
        ("* ADDSCORES SORTBY 2 @__score DESC MAX 2", "[:4 {__score=4} {__score=3}]"),
        ("* ADDSCORES LIMIT 1 1 SORTBY 1 @__score", "[:4 {__score=2}]"),
        (
            "* SORTBY 4 @color ASC @price DESC",
            "[:4 {color=red price=8} {color=red price=3.5} {color=yellow price=1} {}]",
        ),
        (
            "* GROUPBY 1 @color REDUCE COUNT 0 REDUCE SUM 1 @price AS s",
            "[:3 {color=red __generated_aliascount=2 s=11.5} {color=yellow __generated_aliascount=1 \
             s=1} {color=nil __generated_aliascount=1 s=nan}]",
        ),
        (
            "* GROUPBY 1 @color REDUCE COUNT 0 AS n FILTER @n<2 APPLY @n+1 AS m SORTBY 2 @color DESC MAX 1",
            "[:2 {color=yellow n=1 m=2}]",
        ),
        ("* GROUPBY 1 @color REDUCE COUNT 0 AS n GROUPBY 1 @n REDUCE COUNT 0 AS m", "[:2 {n=2 m=1} {n=1 m=2}]"),
        (
            "* APPLY split('x,y') AS a APPLY split('1,2') AS b APPLY split('') AS c GROUPBY 3 @a @b @c",
            "[:4 {a=x b=1 c=nil} {a=x b=2 c=nil} {a=y b=1 c=nil} {a=y b=2 c=nil}]",
        ),
    ]);
    Client::new(JSON, true).assert_replies(Verb::Aggregate, &[(
        "* LOAD 1 @price APPLY @price+1 AS p LIMIT 0 1 DIALECT 3",
        "{attributes=[] format=STRING results=[{extra_attributes={price=[3.5] p=4.5} values=[]}] \
         total_results=:4 warning=[]}",
    )]);
}

#[test]
fn reducers() {
    for (reducer, expected) in [
        ("AVG 1 price", "4.16666666667"),
        ("MIN 1 @price", "1"),
        ("MAX 1 @price", "8"),
        ("MAX 1 @name", "-inf"),
        ("STDDEV 1 @price", "3.5472994423"),
        ("QUANTILE 2 @price 0.5", "3.5"),
        ("QUANTILE 3 @price 0 100", "1"),
        ("QUANTILE 2 @name 1", "nan"),
        ("COUNT_DISTINCT 1 @color", "2"),
        ("COUNT_DISTINCTISH 1 @name", "4"),
        ("TOLIST 1 @color", "[red yellow]"),
        ("FIRST_VALUE 1 @name", "apple"),
        ("FIRST_VALUE 3 @name BY @price", "banana"),
        ("FIRST_VALUE 4 @name BY @price DESC", "cherry"),
        ("FIRST_VALUE 4 @price BY @name DESC", "nil"),
        ("RANDOM_SAMPLE 2 @price 5", "[3.5 1 8]"),
        ("RANDOM_SAMPLE 2 @price 0", "[]"),
    ] {
        let (line, expected) =
            (format!("* GROUPBY 0 REDUCE {reducer} AS r"), format!("[:1 {{r={expected}}}]"));
        Client::new(HASHES, false).assert_replies(Verb::Aggregate, &[(&line, &expected)]);
    }
}

#[test]
fn only_what_is_needed_is_asked_for() {
    for (line, expected) in [
        ("* ADDSCORES LOAD * LOAD 1 x GROUPBY 1 @price", "None [Attribute(2)] Any None"),
        ("* APPLY 1 AS x LIMIT 5 5", "None [] Any Some(10)"),
        ("* FILTER 1 LIMIT 5 5", "None [] Any None"),
        (
            "* SORTBY 2 @price DESC",
            "None [Attribute(2)] Column { nth: 0, is_ascending: false } Some(10)",
        ),
        ("* SORTBY 2 @price @name", "None [Attribute(2), Attribute(0)] Any None"),
        ("* APPLY -@name AS name SORTBY 1 @name", "None [Attribute(0)] Any None"),
        ("* ADDSCORES SORTBY 2 @__score DESC MAX 3", "Some(Bm25Std) [] Score Some(3)"),
    ] {
        assert_eq!(Client::new(HASHES, false).asked(Verb::Aggregate, line), expected, "{line}");
    }
}

/// Runs a request that reads only the price, on the prices below 100,000 in a mixed order.
fn of_many(line: &str) -> Result<String> {
    let client = Client { memory: 200_000, ..Client::new(HASHES, false) };
    let mut request = client.parse(Verb::Aggregate, line)?;
    for nth in 0..100_000 {
        let values = vec![Value::Number(f64::from(nth * 7919 % 100_000))];
        request.push(0, Row { values, ..Row::default() })?;
    }
    Ok(request.finish(&[Summary { total: 100_000, warnings: Vec::new() }])?.take(9).line())
}

#[test]
fn many_rows_pass_in_little_memory() {
    for (steps, expected) in [
        ("APPLY -@price AS x SORTBY 1 @x LIMIT 2 1", "[:100000 {price=99997 x=-99997}]"),
        (
            "APPLY @price%2 AS x GROUPBY 1 @x REDUCE COUNT 0 AS n",
            "[:2 {x=0 n=50000} {x=1 n=50000}]",
        ),
        (
            "GROUPBY 0 REDUCE COUNT_DISTINCTISH 1 @price AS n FILTER abs(@n-1e5)<15000 APPLY 1 AS n",
            "[:1 {n=1}]",
        ),
        (
            "GROUPBY 0 REDUCE RANDOM_SAMPLE 2 @price 100 AS x GROUPBY 1 @x GROUPBY 0 REDUCE COUNT 0 AS n",
            "[:1 {n=100}]",
        ),
    ] {
        assert_eq!(
            of_many(&format!("* LOAD 1 @price {steps}")).as_deref(),
            Ok(expected),
            "{steps}"
        );
    }
    for steps in [
        "",
        "GROUPBY 1 @price LIMIT 0 1",
        "SORTBY 2 @price @price LIMIT 99999 1",
        "GROUPBY 0 REDUCE COUNT_DISTINCT 1 @price",
        "GROUPBY 0 REDUCE QUANTILE 2 @price 1",
        "GROUPBY 0 REDUCE TOLIST 1 @price LIMIT 0 0",
    ] {
        let error = of_many(&format!("* LOAD 1 @price {steps}")).expect_err(steps).0;
        assert!(error.starts_with("SEARCH_OOM"), "{steps}: {error}");
    }
}

#[test]
fn a_cursor_takes_the_rows_in_turn() {
    let (client, line) =
        (Client::new(HASHES, false), "* WITHCURSOR COUNT 3 MAXIDLE 9 LOAD 1 __key");
    let cursor = client.parse(Verb::Aggregate, line).unwrap().cursor();
    assert_eq!(cursor, Some(CursorOptions { count: 3, max_idle_ms: Some(9) }));
    let mut results = client.results(Verb::Aggregate, line).unwrap();
    let memory = results.memory();
    assert_eq!(results.take(3).line(), "[:4 {__key=a} {__key=b} {__key=c}]");
    assert!(!results.is_exhausted() && results.memory() < memory);
    assert_eq!(results.take(3).line(), "[:4 {__key=d}]");
    assert!(results.is_exhausted());
}

#[test]
fn errors() {
    let list = format!("APPLY split('{}') AS", "x,".repeat(1000));
    Client::new(HASHES, false).assert_errors(
        Verb::Aggregate,
        &[
            ("* RETURN 0", "not supported on FT.AGGREGATE"),
            ("* FILTER @price>1", "not loaded nor in pipeline: `price`"),
            ("* LOAD 1 price FILTER @price>1", "consider using EXISTS"),
            ("* GROUPBY 1 color", "Did you mean `@color`?"),
            ("* GROUPBY 1 @x", "No such property `x`"),
            ("* GROUPBY 2 @name @name", "specified more than once"),
            ("* GROUPBY 0 LOAD *", "LOAD cannot be applied after"),
            ("* GROUPBY 0 SORTBY 1 @name", "not loaded nor in schema"),
            ("* GROUPBY 0 REDUCE MODE 0", "No such reducer: MODE"),
            ("* GROUPBY 0 REDUCE SUM 0", "Missing arguments for SUM"),
            ("* GROUPBY 0 REDUCE COUNT 1 x", "Unknown argument `x` in COUNT"),
            ("* GROUPBY 0 REDUCE QUANTILE 2 @price 2", "between 0.0 and 1.0"),
            ("* GROUPBY 0 REDUCE RANDOM_SAMPLE 2 @price 1001", "<sample size>"),
            ("* SORTBY 1 name", "MISSING ASC or DESC"),
            ("* SORTBY 1 @name SORTBY 1 @price", "Multiple SORTBY"),
            ("* WITHCURSOR COUNT 0", "Bad arguments for COUNT"),
            (&format!("* {}", "FILTER 1 ".repeat(300)), "256 steps"),
            (&format!("* {}", format!("LOAD 1000 {}", "a ".repeat(1000)).repeat(3)), "2048 fields"),
            (&format!("* {}", format!("FILTER 1{} ", "+1".repeat(1000)).repeat(3)), "4096 tokens"),
            (&format!("* {list} a {list} b {list} c GROUPBY 3 @a @b @c"), "MiB for one row"),
        ],
    );
}
