//! Every row and every column of a table is either used or counted in a note.

use koopman_core::Snapshots;
use koopman_io::{Input, ReadOptions, Reader};
use proptest::{prelude::*, test_runner::RngSeed};

#[derive(Clone, Copy, Debug, PartialEq)]
enum Column {
    State,
    Words,
    Empty,
    Hour,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Row {
    Whole,
    Gap,
    Untimed,
    Comment,
}

fn line(k: usize, row: Row, columns: &[Column]) -> String {
    let cell = |(j, column): (usize, &Column)| match column {
        Column::State if row == Row::Gap => "NA".to_owned(),
        Column::State => ((k * (j + 2)) as f64).sin().to_string(),
        Column::Words => "fine".to_owned(),
        Column::Empty => String::new(),
        Column::Hour => (k % 24).to_string(),
    };
    let cells = columns.iter().enumerate().map(cell).collect::<Vec<_>>().join(",");
    // In steps of 1, evenly spread gaps would be refused as stamps that are rounded too coarsely.
    let time = 10 * k;
    match row {
        Row::Comment => format!("# {time},{cells}"),
        Row::Untimed => format!(",{cells}"),
        _ => format!("{time},{cells}"),
    }
}

fn column() -> impl Strategy<Value = Column> {
    prop_oneof![Just(Column::State), Just(Column::Words), Just(Column::Empty), Just(Column::Hour)]
}

fn row() -> impl Strategy<Value = Row> {
    prop_oneof![
        40 => Just(Row::Whole),
        1 => Just(Row::Gap),
        1 => Just(Row::Untimed),
        1 => Just(Row::Comment),
    ]
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 200,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn what_is_used_and_what_is_noted_add_up(
        others in prop::collection::vec(column(), 0..5),
        body in prop::collection::vec(row(), 80..200),
        closing in 0..3usize,
    ) {
        let columns = [vec![Column::State], others].concat();
        let rows = [vec![Row::Whole], body].concat();
        let names: String = (0..columns.len()).map(|j| format!(",c{j}")).collect();
        let mut lines = vec![format!("time{names}")];
        lines.extend(rows.iter().enumerate().map(|(k, &row)| line(k, row, &columns)));
        lines.extend((0..closing).map(|_| "end of export".to_owned()));

        let input = Input::bytes("file", lines.join("\n"));
        let mut reader = Reader::open(vec![input], None, &ReadOptions::default()).unwrap();
        let blocks: Vec<Snapshots> = reader.by_ref().collect::<Result<_, _>>().unwrap();
        let states = Snapshots::join(&blocks).unwrap().states().clone();
        let notes = reader.notes();

        let filled = (0..states.rows()).filter(|&k| !states.get(k, 0).is_nan()).count();
        let gaps = rows.iter().filter(|&&row| row == Row::Gap).count();
        let noted_rows: u64 = notes.iter().map(|note| note.rows).sum();
        prop_assert_eq!(filled + gaps + noted_rows as usize, lines.len() - 1, "{:?}", notes);
        let noted_columns: u64 = notes.iter().map(|note| note.columns).sum();
        prop_assert_eq!(states.cols() + noted_columns as usize, columns.len(), "{:?}", notes);
    }
}
