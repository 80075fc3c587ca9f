import { highHalf, joinHalves, lowHalf } from "../../base/halves.js";

/** A row's number. */
export type Row = number;
/** No row. Its fields read as zero. */
export const NONE: Row = 0;

const PAGE_BITS = 10;
const PAGE_ROWS = 1 << PAGE_BITS;
const SLOT_MASK = PAGE_ROWS - 1;
const NO_PAGE = new Int32Array(0);
/** The first page starts small and doubles, since each image has a table, and most of those stay tiny. */
const FIRST_ROWS = 16;

/** A safe integer in two fields, the low half first. */
function readWide(page: Int32Array, at: number): number {
  const low = page[at] as number;
  const high = page[at + 1] as number;
  return high === 0 && low >= 0 ? low : high * 2 ** 32 + (low >>> 0);
}

function writeWide(page: Int32Array, at: number, value: number): void {
  page[at] = value;
  page[at + 1] = Math.floor(value / 2 ** 32);
}

/**
 * Rows of 32-bit fields, outside V8's heap. They come in pages, so growing copies nothing. A freed row
 * is used again, and a page with none in use is given back.
 */
export class Rows {
  heldBytes = 0;
  private count = 0;
  private readonly pages: Int32Array[] = [];
  private readonly usedCounts: number[] = [];
  /** A free row's first field says how many rows to skip to the next, so a page of zeros is one chain. */
  private readonly firstFreeSlots: number[] = [];
  private current = 0;
  /** Besides the current one. */
  private readonly pagesWithRoom = new Set<number>();
  private readonly pagesGivenBack: number[] = [];

  constructor(private readonly width: number) {
    this.addPage(FIRST_ROWS);
    // The first row is NONE.
    this.allocate();
    this.count = 0;
  }

  get usedBytes(): number {
    return this.count * this.width * Int32Array.BYTES_PER_ELEMENT;
  }

  /** A row of zeros. */
  allocate(): Row {
    if (this.usedCounts[this.current] === PAGE_ROWS) this.turnPage();
    const { current } = this;
    const slot = this.firstFreeSlots[current] as number;
    const row = (current << PAGE_BITS) | slot;
    if (this.start(row) === this.page(row).length) this.doubleFirstPage();
    this.firstFreeSlots[current] = slot + 1 + this.get(row, 0);
    this.set(row, 0, 0);
    (this.usedCounts[current] as number)++;
    this.count++;
    return row;
  }

  free(row: Row): void {
    const page = row >> PAGE_BITS;
    const slot = row & SLOT_MASK;
    for (let field = 1; field < this.width; field++) this.set(row, field, 0);
    this.set(row, 0, (this.firstFreeSlots[page] as number) - slot - 1);
    this.firstFreeSlots[page] = slot;
    this.count--;
    const usedCount = --(this.usedCounts[page] as number);
    if (page === this.current) return;
    if (usedCount === PAGE_ROWS - 1) this.pagesWithRoom.add(page);
    if (usedCount > 0) return;
    this.pagesWithRoom.delete(page);
    this.setPage(page, NO_PAGE);
    this.pagesGivenBack.push(page);
  }

  /** The row's fields are in this page, from `start` on. For code that reads many of them. */
  page(row: Row): Int32Array {
    return this.pages[row >> PAGE_BITS] as Int32Array;
  }

  start(row: Row): number {
    return (row & SLOT_MASK) * this.width;
  }

  get(row: Row, field: number): number {
    return (this.pages[row >> PAGE_BITS] as Int32Array)[(row & SLOT_MASK) * this.width + field] as number;
  }

  set(row: Row, field: number, value: number): void {
    (this.pages[row >> PAGE_BITS] as Int32Array)[(row & SLOT_MASK) * this.width + field] = value;
  }

  getWide(row: Row, field: number): number {
    return readWide(this.page(row), this.start(row) + field);
  }

  setWide(row: Row, field: number, value: number): void {
    writeWide(this.page(row), this.start(row) + field, value);
  }

  add(row: Row, field: number, more: number): void {
    (this.page(row)[this.start(row) + field] as number) += more;
  }

  addWide(row: Row, field: number, more: number): void {
    const page = this.page(row);
    const at = this.start(row) + field;
    writeWide(page, at, readWide(page, at) + more);
  }

  /** 64 unsigned bits in two fields, the low half first. */
  getBig(row: Row, field: number): bigint {
    const page = this.page(row);
    const at = this.start(row) + field;
    return joinHalves(page[at + 1] as number, page[at] as number);
  }

  setBig(row: Row, field: number, value: bigint): void {
    const page = this.page(row);
    const at = this.start(row) + field;
    page[at] = lowHalf(value);
    page[at + 1] = highHalf(value);
  }

  private turnPage(): void {
    const [page] = this.pagesWithRoom;
    if (page === undefined) {
      this.addPage(PAGE_ROWS);
    } else {
      this.pagesWithRoom.delete(page);
      this.current = page;
    }
  }

  private addPage(rowCount: number): void {
    this.current = this.pagesGivenBack.pop() ?? this.pages.length;
    this.setPage(this.current, new Int32Array(rowCount * this.width));
    this.usedCounts[this.current] = this.firstFreeSlots[this.current] = 0;
  }

  private doubleFirstPage(): void {
    const larger = new Int32Array(2 * this.page(NONE).length);
    larger.set(this.page(NONE));
    this.setPage(0, larger);
  }

  private setPage(number: number, page: Int32Array): void {
    this.heldBytes += page.byteLength - (this.pages[number]?.byteLength ?? 0);
    this.pages[number] = page;
  }
}
