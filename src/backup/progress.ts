/** Told of the znodes done so far. It may throw to end the work, which then leaves nothing behind. */
export type Progress = (done: number, total: number) => void;
