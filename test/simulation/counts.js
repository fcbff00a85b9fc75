const sum = (numbers) => numbers.reduce((total, number) => total + number, 0);

/** What a run has done. A step that never succeeds, or that no fault ever strikes, tests little, and shows up here. */
export function createCounts() {
  const counts = { sequences: 0, requests: 0, kills: 0, longestWaitMs: 0, faults: {}, steps: {} };

  counts.noteAttempt = ({ action, outcome, fault }) => {
    const step = action.step ?? '(before and after the steps)';
    counts.steps[step] ??= { succeeded: 0, refused: 0, unknown: 0, faults: 0 };
    counts.steps[step][outcome] += 1;
    if (!fault) return;
    counts.steps[step].faults += 1;
    counts.faults[fault.kind] = (counts.faults[fault.kind] ?? 0) + 1;
  };

  counts.noteWait = (milliseconds) => {
    counts.longestWaitMs = Math.max(counts.longestWaitMs, milliseconds);
  };

  counts.print = () => {
    const { sequences, requests, kills, faults, steps } = counts;
    const faultCount = sum(Object.values(faults));
    console.log(`${sequences} sequences, ${requests} requests, ${faultCount} faults, ${kills} kills`);
    console.log(`The longest wait for jobs that were not hurried took ${counts.longestWaitMs} ms`);
    console.table(faults);
    console.table(Object.fromEntries(Object.entries(steps).sort()));
  };

  return counts;
}
