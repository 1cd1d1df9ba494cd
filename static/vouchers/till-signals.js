// A sound and a buzz for each verdict, for a cashier who is looking at the customer.

const SIGNALS = {
  success: { hertz: 1320, ms: [120] },
  info: { hertz: 880, ms: [50, 60, 50] },
  warning: { hertz: 440, ms: [200, 80, 200] },
  error: { hertz: 196, ms: [250, 80, 250, 80, 250] },
};
const SILENCED = "till is silent";

let audio = null;
let quietFrom = 0;

// `ms` is sound, pause, sound, as for `vibrate`. One signal waits for the one before it.
function sound({ hertz, ms }) {
  let at = Math.max(audio.currentTime, quietFrom);
  ms.forEach((length, place) => {
    if (place % 2 === 0) {
      const note = new OscillatorNode(audio, { frequency: hertz, type: "square" });
      note.connect(new GainNode(audio, { gain: 0.1 })).connect(audio.destination);
      note.start(at);
      note.stop(at + length / 1000);
    }
    at += length / 1000;
  });
  quietFrom = at + 0.15;
}

export function offerSignals(control) {
  const box = control.querySelector("input");
  control.hidden = false;
  try {
    box.checked = !localStorage.getItem(SILENCED);
    box.addEventListener("change", () => localStorage.setItem(SILENCED, box.checked ? "" : "yes"));
  } catch {
    // With storage off, the choice lasts for this page.
  }
  // Safari lets a page sound only if it began to in answer to a key or a tap.
  for (const gesture of ["keydown", "click"]) {
    document.addEventListener(gesture, () => box.checked && (audio ??= new AudioContext()).resume());
  }
  return (tone) => {
    if (!box.checked || !audio) return;
    sound(SIGNALS[tone]);
    navigator.vibrate?.(SIGNALS[tone].ms);
  };
}
