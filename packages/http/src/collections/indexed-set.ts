/**
 * An unordered collection whose members remember their positions. Not a `Set`, whose outgrown tables
 * keep departed members alive until a full collection, so that every call would outlive the young generation.
 */
export class IndexedSet<Member extends { index: number }> {
  readonly #members: Member[] = [];

  add(member: Member): void {
    member.index = this.#members.push(member) - 1;
  }

  delete(member: Member): void {
    const last = this.#members.pop() as Member;
    if (last === member) return;
    last.index = member.index;
    this.#members[member.index] = last;
  }

  snapshot(): Member[] {
    return [...this.#members];
  }
}
