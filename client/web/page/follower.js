// Keeps the end of the text in view, unless the reader has scrolled back or is editing.

const NEAR_END_PX = 40;

export class Follower {
  #follows = true;
  #top = 0;

  constructor(scroller, content, editor) {
    Object.assign(this, { scroller, editor });
    // A message or a turned phone also takes the end out of view, but only the reader scrolls up.
    scroller.onscroll = () => {
      const { scrollHeight, scrollTop, clientHeight } = scroller;
      if (scrollHeight - scrollTop - clientHeight < NEAR_END_PX) this.#follows = true;
      else if (scrollTop < this.#top) this.#follows = false;
      this.#top = scrollTop;
    };
    const observer = new ResizeObserver(() => this.#follow());
    observer.observe(scroller);
    observer.observe(content);
  }

  resume() {
    this.#follows = true;
    this.#follow();
  }

  #follow() {
    if (!this.#follows || document.activeElement === this.editor) return;
    this.scroller.scrollTop = this.scroller.scrollHeight;
  }
}
