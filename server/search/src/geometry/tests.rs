use super::*;

fn shape(wkt: &str) -> Shape {
    Shape::parse(wkt.as_bytes(), true).unwrap()
}

#[test]
fn a_shape_is_written_as_it_was_read() {
    for wkt in [
        "POINT(1.5 -2)",
        "POLYGON((0 0, 0 1, 1 1, 0 0))",
        "POLYGON((0 0, 9 0, 9 9, 0 0), (5 1, 8 1, 8 4, 5 1))",
    ] {
        assert_eq!(shape(wkt).to_string(), wkt);
    }
    assert_eq!(
        shape(" polygon ( ( 0 0,1 0 , 1 0,1 1 ) ) ").to_string(),
        "POLYGON((0 0, 1 0, 1 1, 0 0))"
    );
}

#[test]
fn a_bad_shape_is_refused_by_its_flaw() {
    let many = format!("POLYGON(({}0 0))", "1 1, ".repeat(2_048));
    for (wkt, is_flat, flaw) in [
        ("", true, "Should start with"),
        ("POLYGON(1 1)", true, "Expected '(' at '1'"),
        ("POINT(1 a)", true, "Expected a number at 'a'"),
        ("POINT(1 nan)", true, "out of range"),
        ("POINT(1 91)", false, "out of range"),
        ("POINT(1 1) x", true, "Too many tokens"),
        ("POLYGON(())", false, "too few points"),
        ("POLYGON((0 0, 1 1, 0 0))", true, "too few points"),
        ("POLYGON((0 0, 0 2, 0 1, 1 1, 0 0))", true, "spikes"),
        ("POLYGON((0 0, 2 2, 2 0, 0 2, 0 0))", true, "self-intersections"),
        ("POLYGON((0 0, 9 0, 9 9, 0 0), (1 5, 2 5, 1 6))", true, "outside the outer boundary"),
        (
            "POLYGON((0 0, 20 0, 20 20), (9 1, 19 1, 19 11), (16 2, 18 2, 18 4))",
            true,
            "nested interior rings",
        ),
        ("POLYGON((0 80, 120 80, -120 80))", false, "enclose a pole"),
        (&many, true, "at most 2048 vertices"),
    ] {
        let error = Shape::parse(wkt.as_bytes(), is_flat).unwrap_err();
        assert!(error.0.contains(flaw), "{wkt}: {error}");
    }
}

#[test]
fn shapes_have_their_relations() {
    let frame = "POLYGON((0 0, 9 0, 9 9, 0 9), (3 3, 6 3, 6 6, 3 6))";
    let notched = "POLYGON((0 0, 4 0, 4 4, 2 1, 0 4))";
    let slanted = "POLYGON((0.1 0.1, 0.7 0.3, 0.3 0.9))";
    for (inner, outer, is_within, intersects) in [
        ("POINT(1 1)", "POINT(1 1)", true, true),
        ("POINT(1 1)", frame, true, true),
        ("POINT(0 1)", frame, false, true),
        ("POINT(3 4)", frame, false, true),
        ("POINT(4 4)", frame, false, false),
        (frame, frame, true, true),
        (slanted, slanted, true, true),
        ("POLYGON((0 0, 3 3, 3 6, 0 9))", frame, true, true),
        ("POLYGON((4 4, 5 4, 5 5))", frame, false, false),
        ("POLYGON((3 3, 6 3, 6 6, 3 6))", frame, false, true),
        ("POLYGON((1 1, 8 1, 8 8, 1 8))", frame, false, true),
        ("POLYGON((1 1, 8 1, 8 8, 1 8), (2 2, 7 2, 7 7, 2 7))", frame, true, true),
        ("POLYGON((-1 1, 10 1, 10 2, -1 2))", frame, false, true),
        ("POLYGON((0 1, 2 0, 4 1))", notched, true, true),
        ("POLYGON((0 4, 2 0, 4 4))", notched, false, true),
        ("POLYGON((1.9 3, 2.1 3, 2 2))", notched, false, false),
    ] {
        let (a, b) = (shape(inner), shape(outer));
        assert_eq!(
            [a.has(Relation::Within, &b), b.has(Relation::Contains, &a)],
            [is_within; 2],
            "{inner}"
        );
        assert_eq!(
            [a.has(Relation::Intersects, &b), !b.has(Relation::Disjoint, &a)],
            [intersects; 2],
            "{inner}"
        );
    }
}

#[test]
fn a_polygon_on_the_earth_may_cross_the_antimeridian() {
    let on_earth = |wkt: &str| Shape::parse(wkt.as_bytes(), false).unwrap();
    let area = on_earth("POLYGON((170 0, -170 0, -170 10, 170 10), (-174 1, -172 1, -172 9))");
    for (point, is_within) in
        [("175 5", true), ("-175 5", true), ("-172.5 2", false), ("0 5", false)]
    {
        assert_eq!(
            on_earth(&format!("POINT({point})")).has(Relation::Within, &area),
            is_within,
            "{point}"
        );
    }
}
