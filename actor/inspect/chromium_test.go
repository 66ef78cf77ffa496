//go:build unix

package inspect

import (
	"bufio"
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"
)

// patience bounds a wait that, in a passing test, ends with an event.
const patience = time.Minute

type object = map[string]any

// A browser is one tab of a headless Chromium, driven by the DevTools protocol over
// a pair of pipes. It reads events while it waits for an answer.
type browser struct {
	t        *testing.T
	commands *os.File
	answers  *os.File
	reader   *bufio.Reader
	lastID   int
	session  string

	loaded     bool
	requests   []string // every address that the tab has asked for
	complaints []string // uncaught exceptions, and what the page's policy has refused
}

func findChromium(t *testing.T) string {
	for _, name := range []string{"chromium", "chromium-browser"} {
		if path, err := exec.LookPath(name); err == nil {
			return path
		}
	}
	if os.Getenv("CI") != "" {
		t.Fatal("no chromium on PATH, and CI is set")
	}
	t.Skip("no chromium on PATH; install it to test the page")
	return ""
}

func newBrowser(t *testing.T) *browser {
	b, path := &browser{t: t}, findChromium(t)
	home, err := os.MkdirTemp("/tmp", "cubby") // short, since it will hold a socket
	b.must(err)
	t.Cleanup(func() { _ = os.RemoveAll(home) })
	cmd := exec.Command(path, "--headless", "--remote-debugging-pipe", "--user-data-dir="+home, "--disable-gpu",
		"--no-first-run", "--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic",
		"--no-proxy-server", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1", "--hide-scrollbars")
	if os.Geteuid() == 0 {
		cmd.Args = append(cmd.Args, "--no-sandbox") // or it refuses to start
	}
	theirCommands, commands, err := os.Pipe()
	b.must(err)
	answers, theirAnswers, err := os.Pipe()
	b.must(err)
	b.commands, b.answers, b.reader = commands, answers, bufio.NewReader(answers)
	var log strings.Builder
	cmd.Stderr, cmd.ExtraFiles = &log, []*os.File{theirCommands, theirAnswers}
	cmd.Env = append(os.Environ(), "HOME="+home, "TMPDIR="+home)
	cmd.SysProcAttr, cmd.WaitDelay = &syscall.SysProcAttr{Setpgid: true}, patience
	b.must(cmd.Start())
	_, _ = theirCommands.Close(), theirAnswers.Close()
	t.Cleanup(func() {
		_ = syscall.Kill(-cmd.Process.Pid, syscall.SIGKILL)
		_ = cmd.Wait() // returns once its children, who share its stderr, have gone too
		_, _ = commands.Close(), answers.Close()
		if b.session == "" {
			t.Log(log.String())
		}
	})

	var tab struct{ TargetID, SessionID string }
	b.call("Target.createTarget", object{"url": "about:blank"}, &tab)
	b.call("Target.attachToTarget", object{"targetId": tab.TargetID, "flatten": true}, &tab)
	b.session = tab.SessionID
	for _, domain := range []string{"Page", "Network", "Runtime", "Log"} {
		b.call(domain+".enable", object{}, nil)
	}
	b.emulate(1280, 900, "light")
	return b
}

func (b *browser) must(err error) {
	b.t.Helper()
	if err != nil {
		b.t.Fatal(err)
	}
}

type message struct {
	ID                    int
	Method                string
	Params, Result, Error json.RawMessage
}

func (b *browser) read() (m message) {
	b.t.Helper()
	b.must(b.answers.SetReadDeadline(time.Now().Add(2 * patience)))
	data, err := b.reader.ReadBytes(0)
	b.must(err)
	b.must(json.Unmarshal(data[:len(data)-1], &m))
	var event struct {
		Request struct{ URL string }
		Entry   struct{ Source string }
	}
	switch m.Method {
	case "Page.loadEventFired":
		b.loaded = true
	case "Network.requestWillBeSent":
		b.must(json.Unmarshal(m.Params, &event))
		b.requests = append(b.requests, event.Request.URL)
	case "Log.entryAdded", "Runtime.exceptionThrown":
		if b.must(json.Unmarshal(m.Params, &event)); event.Entry.Source != "network" {
			b.complaints = append(b.complaints, string(m.Params))
		}
	}
	return m
}

func (b *browser) call(method string, params object, result any) {
	b.t.Helper()
	b.lastID++
	command := object{"id": b.lastID, "method": method, "params": params}
	if b.session != "" {
		command["sessionId"] = b.session
	}
	data, err := json.Marshal(command)
	b.must(err)
	_, err = b.commands.Write(append(data, 0))
	b.must(err)
	m := b.read()
	for m.ID != b.lastID {
		m = b.read()
	}
	if m.Error != nil {
		b.t.Fatalf("%s: %s", method, m.Error)
	}
	if result != nil {
		b.must(json.Unmarshal(m.Result, result))
	}
}

// open loads a new document, even if only the address's fragment is new.
func (b *browser) open(address string) {
	for _, address := range []string{"about:blank", address} {
		b.loaded = false
		for b.call("Page.navigate", object{"url": address}, nil); !b.loaded; {
			b.read()
		}
	}
}

// eval returns the value of a JavaScript expression, or of the promise that it is.
func (b *browser) eval(expression string) any {
	b.t.Helper()
	var answer struct {
		Result           struct{ Value any }
		ExceptionDetails json.RawMessage
	}
	b.call("Runtime.evaluate", object{"expression": expression, "awaitPromise": true, "returnByValue": true}, &answer)
	if answer.ExceptionDetails != nil {
		b.t.Fatalf("%s: %s", expression, answer.ExceptionDetails)
	}
	return answer.Result.Value
}

// await watches the document until expression, as a string, is want.
func (b *browser) await(expression, want string) {
	b.t.Helper()
	literal, err := json.Marshal(want)
	b.must(err)
	got := b.eval(fmt.Sprintf(`new Promise((resolve) => {
		const value = () => String(%s);
		const finish = () => { observer.disconnect(); clearTimeout(timer); resolve(value()); };
		const check = () => value() === %s && finish();
		const observer = new MutationObserver(check), timer = setTimeout(finish, %d);
		observer.observe(document, { subtree: true, childList: true, characterData: true, attributes: true });
		check();
	})`, expression, literal, patience.Milliseconds()))
	if got != want {
		b.t.Fatalf("%s\ngot  %q\nwant %q\ncomplaints: %s", expression, got, want, b.complaints)
	}
}

// awaitTexts waits until the elements that selector finds have exactly these texts.
func (b *browser) awaitTexts(selector string, want ...string) {
	b.t.Helper()
	b.await(fmt.Sprintf(`[...document.querySelectorAll(%q)].map((e) => e.textContent).join(" | ")`, selector), strings.Join(want, " | "))
}

// click uses the mouse, so it fails for an element that is hidden or covered.
func (b *browser) click(selector string) {
	b.t.Helper()
	at := b.eval(fmt.Sprintf(`{
		const e = document.querySelector(%q);
		e.scrollIntoView({ block: "center" });
		const box = e.getBoundingClientRect();
		[box.x + box.width / 2, box.y + box.height / 2];
	}`, selector)).([]any)
	for _, kind := range []string{"mousePressed", "mouseReleased"} {
		b.call("Input.dispatchMouseEvent", object{"type": kind, "x": at[0], "y": at[1], "button": "left", "clickCount": 1}, nil)
	}
}

// fill types text over what a field holds.
func (b *browser) fill(selector, text string) {
	b.t.Helper()
	b.click(selector)
	b.eval("document.activeElement.select()")
	b.call("Input.insertText", object{"text": text}, nil)
}

func (b *browser) emulate(width, height int, scheme string) {
	b.call("Emulation.setDeviceMetricsOverride", object{"width": width, "height": height, "deviceScaleFactor": 1, "mobile": false}, nil)
	b.call("Emulation.setEmulatedMedia", object{"features": []object{{"name": "prefers-color-scheme", "value": scheme}}}, nil)
}

func (b *browser) screenshot(dir, name string) {
	var image struct{ Data []byte }
	b.call("Page.captureScreenshot", object{}, &image)
	b.must(os.WriteFile(filepath.Join(dir, name+".png"), image.Data, 0o644))
}
