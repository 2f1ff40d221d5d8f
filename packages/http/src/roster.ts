/**
 * An unordered collection whose members remember their places. Not a `Set`, whose outgrown tables
 * keep departed members alive until a full collection, so that every call would outlive the young generation.
 */
export class Roster<Member extends { place: number }> {
  readonly #members: Member[] = [];

  get size(): number {
    return this.#members.length;
  }

  add(member: Member): void {
    member.place = this.#members.push(member) - 1;
  }

  delete(member: Member): void {
    const last = this.#members.pop() as Member;
    if (last === member) return;
    last.place = member.place;
    this.#members[member.place] = last;
  }

  snapshot(): Member[] {
    return [...this.#members];
  }
}
