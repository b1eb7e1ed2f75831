//! Reads a CSV file of memberships, as a spreadsheet saves it.

use anyhow::{anyhow, bail, ensure};
use jiff::Timestamp;
use unicode_normalization::UnicodeNormalization;

use crate::load::encoding;
use crate::model::text::{Quoted, quoted_list, suggest};
use crate::model::{Id, time};

const COLUMNS: [&str; 8] = ["product", "tenant", "member", "role", "scope", "until", "group", "active"];
/// An empty one of these gives more than a filled one. So a row must not lose one by being cut short.
const LIMITING: [&str; 3] = ["scope", "until", "active"];

/// One grant, one place in a group, or both. What the row leaves out is empty.
#[derive(Debug)]
pub(super) struct Row {
    /// As a spreadsheet numbers it.
    pub(super) number: usize,
    pub(super) product: String,
    pub(super) tenant: String,
    pub(super) member: String,
    pub(super) role: String,
    pub(super) scope: String,
    pub(super) until: Option<Timestamp>,
    /// Whether the file has that column. If not, a grant keeps the end that it has.
    pub(super) says_until: bool,
    pub(super) group: String,
    pub(super) active: bool,
}

#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, serde::Serialize)]
pub(super) struct Fault {
    pub(super) row: usize,
    pub(super) message: String,
}

pub(super) struct Sheet {
    pub(super) rows: Vec<Row>,
    pub(super) faults: Vec<Fault>,
    pub(super) has_roles: bool,
    /// How many rows with something in them stand above the header.
    pub(super) title_rows: usize,
}

/// The number of a row, and its cells without outer spaces.
type Record = (usize, Vec<String>);

/// An error is about the whole file. The columns named in `ignored` are not read.
pub(super) fn read(bytes: &[u8], ignored: &[String]) -> anyhow::Result<Sheet> {
    ensure!(!bytes.starts_with(b"PK\x03\x04"), "this is a workbook: save it as CSV UTF-8");
    let text = encoding::decode(bytes).map_err(|error| {
        anyhow!("in line {}: {}; save it as CSV UTF-8", error.before.split('\n').count(), error.message)
    })?;
    let known = |(_, cells): &Record| cells.iter().filter(|cell| COLUMNS.contains(&&*column_name(cell))).count();
    let is_header = |(_, cells): &Record| cells.iter().any(|cell| column_name(cell) == "member");
    let readings = [b'|', b'\t', b';', b','].map(|delimiter| records(&text, delimiter));
    // A title may be the one word "Member", so a header of several columns comes first.
    let find_header = |records: &[Record]| {
        let wide = records.iter().position(|record| is_header(record) && known(record) > 1);
        let is_alone = |&first: &usize| {
            records.get(first).is_some_and(|(_, cells)| cells.iter().filter(|cell| !cell.is_empty()).count() == 1)
        };
        records.iter().position(is_header).map(|first| if is_alone(&first) { wide.unwrap_or(first) } else { first })
    };
    let with_header = readings.into_iter().filter_map(|records| Some((find_header(&records)?, records)));
    let Some((title_rows, records)) = with_header.max_by_key(|(header, records)| records.get(*header).map(known))
    else {
        bail!(
            "no row is a header with the column `member`; the others are {}",
            quoted_list(COLUMNS.into_iter().filter(|&name| name != "member"))
        );
    };
    let mut records = records.into_iter().skip(title_rows);
    let (_, header) = records.next().unwrap_or_default();
    let columns = columns(&header, ignored)?;

    let mut sheet =
        Sheet { rows: Vec::new(), faults: Vec::new(), has_roles: columns.contains(&Column::Known("role")), title_rows };
    for (number, cells) in records.filter(|(_, cells)| *cells != header) {
        match read_row(number, &columns, &cells) {
            Ok(row) => sheet.rows.push(row),
            Err(message) => sheet.faults.push(Fault { row: number, message }),
        }
    }
    ensure!(!sheet.rows.is_empty() || !sheet.faults.is_empty(), "there is no row below the header");
    Ok(sheet)
}

/// The rows that have something in them.
fn records(text: &str, delimiter: u8) -> Vec<Record> {
    let mut reader =
        csv::ReaderBuilder::new().has_headers(false).flexible(true).delimiter(delimiter).from_reader(text.as_bytes());
    let (mut found, mut record, mut number) = (Vec::new(), csv::StringRecord::new(), 0);
    loop {
        // The reader passes over empty lines, which a spreadsheet counts.
        let rest = text.as_bytes().iter().skip(reader.position().byte() as usize);
        number += 1 + rest.take_while(|&&byte| byte == b'\n').count();
        if !reader.read_record(&mut record).unwrap_or(false) {
            return found;
        }
        let cells: Vec<_> = record.iter().map(unquoted).collect();
        found.extend(cells.iter().any(|cell| !cell.is_empty()).then_some((number, cells)));
    }
}

/// A cell without outer spaces, and without the quotes that are left of `a, "b"` or of the formula `="007"`.
fn unquoted(cell: &str) -> String {
    let cell = cell.trim();
    let inner = cell.strip_prefix('=').unwrap_or(cell).strip_prefix('"').and_then(|rest| rest.strip_suffix('"'));
    inner.unwrap_or(cell).trim().to_owned()
}

/// `Member ID`, `member_id` and `User` are all `member`.
fn column_name(cell: &str) -> String {
    let name: String = cell.nfkc().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase).collect();
    match name.strip_suffix("id").filter(|start| !start.is_empty()).unwrap_or(&name) {
        "user" => "member".to_owned(),
        start if COLUMNS.contains(&start) => start.to_owned(),
        _ => name,
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Column {
    Known(&'static str),
    Ignored,
    Unnamed,
}

/// An unknown column is an error, since a misspelt `scope` must not widen a grant.
fn columns(header: &[String], ignored: &[String]) -> anyhow::Result<Vec<Column>> {
    let mut columns = Vec::new();
    for cell in header {
        let name = column_name(cell);
        let column = match COLUMNS.into_iter().find(|known| *known == name) {
            _ if cell.is_empty() => Column::Unnamed,
            _ if ignored.iter().any(|other| other.trim().to_lowercase() == cell.to_lowercase()) => Column::Ignored,
            Some(known) if columns.contains(&Column::Known(known)) => bail!("two columns are `{known}`"),
            Some(known) => Column::Known(known),
            None => {
                let hint =
                    suggest(&name, COLUMNS).unwrap_or_else(|| format!("the columns are {}.", quoted_list(COLUMNS)));
                bail!("the column {} is unknown; {hint} To leave it out, pass --ignore-column", Quoted(cell));
            }
        };
        columns.push(column);
    }
    Ok(columns)
}

fn read_row(number: usize, columns: &[Column], cells: &[String]) -> Result<Row, String> {
    let is_stray = |(index, cell): &(usize, &String)| {
        !cell.is_empty() && columns.get(*index).is_none_or(|column| *column == Column::Unnamed)
    };
    if let Some((_, cell)) = cells.iter().enumerate().find(is_stray) {
        return Err(format!("{} stands in a column that has no name", Quoted(cell)));
    }
    let cell = |name: &'static str| match columns
        .iter()
        .position(|column| *column == Column::Known(name))
        .map(|index| cells.get(index))
    {
        Some(None) if LIMITING.contains(&name) => {
            Err(format!("the row ends before `{name}`: give it all its cells, empty or not"))
        }
        found => Ok(found.flatten().map_or("", String::as_str)),
    };
    let id = |name| match cell(name)? {
        "" => Ok(String::new()),
        text if is_rounded(text) => Err(format!(
            "the {name} {} is a number that a spreadsheet has rounded: format the column as text",
            Quoted(text)
        )),
        text if text.starts_with('#') && text.ends_with(['!', '?']) || text == "#N/A" => {
            Err(format!("the {name} is the spreadsheet's error {}", Quoted(text)))
        }
        text => Id::check(text).map(|()| text.to_owned()).map_err(|error| format!("the {name} {error}")),
    };
    let row = Row {
        number,
        product: id("product")?,
        tenant: id("tenant")?,
        member: id("member")?,
        role: id("role")?,
        scope: id("scope")?,
        until: until(cell("until")?)?,
        says_until: columns.contains(&Column::Known("until")),
        group: id("group")?,
        active: active(cell("active")?)?,
    };
    match &row {
        Row { member, .. } if member.is_empty() => Err("the row has no `member`".into()),
        Row { role, scope, until, .. } if role.is_empty() && (!scope.is_empty() || until.is_some()) => {
            Err("`scope` and `until` need a `role`".into())
        }
        Row { group, until: Some(_), .. } if !group.is_empty() => {
            Err("`until` ends the role, and not the place in the group: give the group a row of its own".into())
        }
        _ => Ok(row),
    }
}

/// As `1.23457E+15`, or `1,23457E+15`.
fn is_rounded(text: &str) -> bool {
    text.contains("E+") && text.replace(',', ".").parse::<f64>().is_ok()
}

/// A date alone is the start of that day in UTC. Any other form of date could be read in two ways.
fn until(text: &str) -> Result<Option<Timestamp>, String> {
    let instant = || time::parse(text).or_else(|| time::parse(&format!("{text}T00:00:00Z")));
    let unreadable =
        || format!("`until` is {}: write a date as 2027-01-31, or a time as 2027-01-31T12:00:00Z", Quoted(text));
    (!text.is_empty()).then(|| instant().ok_or_else(unreadable)).transpose()
}

fn active(text: &str) -> Result<bool, String> {
    match &*text.to_lowercase() {
        "" | "true" | "yes" | "y" | "1" => Ok(true),
        "false" | "no" | "n" | "0" => Ok(false),
        _ => Err(format!("`active` is {}: write yes or no", Quoted(text))),
    }
}
