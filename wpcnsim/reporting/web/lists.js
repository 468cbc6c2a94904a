// The events and the frames that are not ok. Each entry jumps to its place.

const PAGE = 200;

function jumpList(id, title, count, entryAt) {
  const list = element("div", { class: "list" }, !count && faint("None."));
  const extend = (start) => {
    const stop = Math.min(start + PAGE, count);
    list.append(...range(stop - start).map((at) => entryAt(start + at)));
    if (stop === count) return;
    const more = button(`Show more of the ${(count - stop).toLocaleString("en")} that follow`, () => {
      more.remove();
      extend(stop);
      list.children[stop].focus();
    });
    list.append(more);
  };
  extend(0);
  return element("section", { id }, element("h2", {}, `${title} (${count.toLocaleString("en")})`), list);
}

function jumpLists(view) {
  const { events, troubled } = view.run;
  const event = (at) => {
    const [what, device] = [EVENT_KINDS[events.restart[at]].verb, events.device[at]];
    const text = `Frame ${events.frame[at]}, at ${view.times.ofEvent(events.time_s[at])}: device ${device} ${what}`;
    return button(text, () => view.jump(events.frame[at], { device, time_s: events.time_s[at] }));
  };
  const frame = (at) => {
    const when = view.times.isLong && `at ${view.run.timeText(troubled.frame[at] * view.run.frame_s)}`;
    return button(`${joined(`Frame ${troubled.frame[at]}`, when)}: ${STATUSES[troubled.status[at]]}`, () => view.jump(troubled.frame[at]));
  };
  return [
    jumpList("events", "Events", events.frame.length, event),
    jumpList("relaxed", "Relaxed and fallback frames", troubled.frame.length, frame),
  ];
}
