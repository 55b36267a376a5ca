//! The report as one page, which has no script and loads nothing.

use std::collections::BTreeSet;
use std::fmt::{self, Display, Write};

use super::evidence::Sighting;
use super::{Evidence, Finding, Mask, Report, count};
use crate::capture::dissect::{Identity, Role};
use crate::capture::show::{Ladder, Ladders, Seconds};
use crate::text::Printable;
use crate::time::Time;

const MOST_IDENTIFIERS: usize = 300;
const MOST_MARKS: usize = 200;

/// Text that stays text.
struct Html<'a>(&'a str);

impl Display for Html<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        Printable(self.0).to_string().chars().try_for_each(|character| match character {
            '<' | '>' | '&' | '"' | '\'' => write!(f, "&#{};", u32::from(character)),
            _ => f.write_char(character),
        })
    }
}

/// Times count from `start`.
pub fn page(
    title: &str,
    start: Time,
    report: &Report,
    evidence: &Evidence,
    ladders: Ladders,
    mask: &mut Mask,
) -> Result<String, fmt::Error> {
    let (title, style) = (Html(title), include_str!("page.css"));
    let mut out = format!(
        "<!doctype html>\n<html lang=en>\n<meta charset=utf-8>\n\
         <meta http-equiv=Content-Security-Policy content=\"default-src 'none'; style-src 'unsafe-inline'\">\n\
         <meta name=viewport content=\"width=device-width, initial-scale=1\">\n\
         <title>Audit of {title}</title>\n<style>\n{style}</style>\n<h1>What {title} gives away</h1>\n"
    );
    let (messages, findings) =
        (count(report.messages as usize, "message"), count(report.findings.len(), "finding"));
    writeln!(out, "<p>{messages}, {findings}.</p>")?;
    report.notes.iter().try_for_each(|note| writeln!(out, "<p class=note>{}</p>", Html(note)))?;
    report.findings.iter().try_for_each(|it| finding(it, &mut out))?;
    timeline(evidence, start, mask, &mut out)?;

    writeln!(out, "<h2>Messages</h2>")?;
    if ladders.left_out > 0 {
        writeln!(out, "<p class=note>The last {} are left out.</p>", ladders.left_out)?;
    }
    for (index, (name, it)) in ladders.finish().iter().enumerate() {
        let (open, messages) =
            (if index < 3 { " open" } else { "" }, count(it.rungs.len(), "message"));
        writeln!(out, "<details{open}><summary>{name} <small>{messages}</small></summary>")?;
        ladder(it, start, &mut out)?;
        writeln!(out, "</details>")?;
    }
    Ok(out + "</html>\n")
}

fn finding(Finding { check, found }: &Finding, out: &mut String) -> fmt::Result {
    let (id, severity, first) = (check.id, check.severity, found.frames[0]);
    writeln!(out, "<section class=\"finding {severity}\"><h3>{id} <span>{severity}</span></h3>")?;
    writeln!(out, "<p>{}</p><dl>", Html(&found.summary))?;
    writeln!(out, "<dt>Frames<dd><a href=#f{first}>{}</a>", found.some_frames())?;
    writeln!(
        out,
        "<dt>Why<dd>{}<dt>Remedy<dd>{}</dl></section>",
        Html(check.why),
        Html(check.remedy)
    )
}

fn timeline(evidence: &Evidence, start: Time, mask: &mut Mask, out: &mut String) -> fmt::Result {
    let rows = evidence
        .by_identity(|identity, _| !matches!(identity, Identity::Address(_) | Identity::Tmsi(_)));
    let times = || evidence.sightings.iter().map(|sighting| sighting.time);
    let Some((first, last)) = times().min().zip(times().max()) else { return Ok(()) };
    writeln!(
        out,
        "<h2>Identifiers over time</h2>\n<p>A line joins what an eavesdropper can link. <b class=\"mark presented\"></b> sent by the UE \
         <b class=\"mark paged\"></b> paged <b class=\"mark assigned\"></b> assigned in the clear <b class=\"mark hidden\"></b> ciphered</p>\n<div class=timeline>"
    )?;
    let place = |it: &Sighting| {
        100.0 * (it.time - first).as_secs_f64() / (last - first).as_secs_f64().max(1e-6)
    };
    for (identity, sightings) in rows.iter().take(MOST_IDENTIFIERS) {
        let ues: BTreeSet<_> = sightings.iter().filter_map(|it| it.ue).collect();
        let ue = match ues.first() {
            Some(only) if ues.len() == 1 => format!("UE {}", only.0),
            _ => count(ues.len(), "UE"),
        };
        let name = mask.name(identity);
        write!(out, "<span title=\"{0}\">{0}</span><small>{ue}</small><div>", Html(&name))?;
        let mut heard = sightings.iter().filter(|it| it.is_exposed).map(|it| place(it));
        if let Some((from, to)) = heard.next().zip(heard.next_back()) {
            write!(out, "<i style=\"left:{from:.2}%;width:{:.2}%\"></i>", (to - from).max(0.0))?;
        }
        for it in sightings.iter().step_by(sightings.len().div_ceil(MOST_MARKS)) {
            let role = if it.role == Role::Implied { Role::Presented } else { it.role };
            let (class, frame, left) =
                (if it.is_exposed { role.word() } else { "hidden" }, it.frame, place(it));
            write!(
                out,
                "<a class=\"mark {class}\" style=\"left:{left:.2}%\" href=#f{frame} title=\"frame {frame}: {role}\"></a>"
            )?;
        }
        writeln!(out, "</div>")?;
    }
    let [from, to] = [first, last].map(|time| Seconds { start, time });
    writeln!(
        out,
        "<span></span><small></small><footer><small>{from} s</small><small>{to} s</small></footer></div>"
    )?;
    match rows.len().saturating_sub(MOST_IDENTIFIERS) {
        0 => Ok(()),
        more => writeln!(out, "<p class=note>The last {more} are left out.</p>"),
    }
}

fn ladder(ladder: &Ladder, start: Time, out: &mut String) -> fmt::Result {
    let (headings, arrows) = ladder.layout();
    write!(
        out,
        "<div class=scroll><table style=\"--lanes:{}\"><tr><th>Frame<th>Time<th><div class=heads>",
        headings.len()
    )?;
    headings.iter().try_for_each(|heading| write!(out, "<span>{}</span>", Html(heading)))?;
    writeln!(out, "</div><th>")?;
    let mut last_frame = 0;
    for (rung, [from, to]) in ladder.rungs.iter().zip(arrows) {
        let (frame, time) = (rung.frame, Seconds { start, time: rung.time });
        let id = if std::mem::replace(&mut last_frame, frame) == frame {
            String::new()
        } else {
            format!(" id=f{frame}")
        };
        let (way, left, span) =
            (if from <= to { "right" } else { "left" }, from.min(to), from.abs_diff(to));
        writeln!(
            out,
            "<tr{id}><td>{frame}<td>{time}<td class=lanes><i class={way} style=\"--from:{left};--span:{span}\"></i><td>{}",
            Html(&rung.text)
        )?;
    }
    writeln!(out, "</table></div>")
}
