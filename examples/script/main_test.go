package main

import (
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"testing/synctest"

	"go.uber.org/goleak"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

type result struct {
	stdout, stderr string
	status         int
}

func script(t *testing.T, args ...string) result {
	var stdout, stderr strings.Builder
	status := run(t.Context(), args, &stdout, &stderr)
	return result{stdout.String(), stderr.String(), status}
}

// expect takes want.stderr for a part of the whole.
func expect(t *testing.T, got, want result) {
	t.Helper()
	if got.stdout != want.stdout || got.status != want.status || !strings.Contains(got.stderr, want.stderr) {
		t.Errorf("got  %#v\nwant %#v", got, want)
	}
}

// eachScript checks what runner makes of each script against the comment at its end: the lines
// after "Output:", and for a script that "Fails:", status 1 and a part of the error.
func eachScript(t *testing.T, runner func(t *testing.T, path string) result) {
	paths, err := filepath.Glob("testdata/*.js")
	if err != nil || len(paths) == 0 {
		t.Fatalf("no scripts: %v", err)
	}
	for _, path := range paths {
		t.Run(filepath.Base(path), func(t *testing.T) {
			source, err := os.ReadFile(path)
			code, output, ok := strings.Cut(strings.ReplaceAll(string(source), "\r\n", "\n"), "// Output:\n")
			if !ok {
				t.Fatalf("no expected output: %v", err)
			}
			want := result{stdout: strings.ReplaceAll(output, "// ", "")}
			if _, part, fails := strings.Cut(code, "// Fails:"); fails {
				want.stderr, want.status = strings.TrimSpace(part), 1
			}
			expect(t, runner(t, path), want)
		})
	}
}

func TestScripts(t *testing.T) {
	eachScript(t, func(t *testing.T, path string) result { return script(t, path) })
}

// Here timers of one delay fall due at the very same time.
func TestScriptsOnVirtualTime(t *testing.T) {
	eachScript(t, func(t *testing.T, path string) (got result) {
		synctest.Test(t, func(t *testing.T) { got = script(t, path) })
		return got
	})
}

func TestNodeAgrees(t *testing.T) {
	node, err := exec.LookPath("node")
	if err != nil {
		t.Skip("Node is not installed")
	}
	eachScript(t, func(t *testing.T, path string) result {
		var stdout, stderr strings.Builder
		cmd := exec.CommandContext(t.Context(), node, path)
		cmd.Stdout, cmd.Stderr = &stdout, &stderr
		if err := cmd.Run(); err != nil && !errors.As(err, new(*exec.ExitError)) {
			t.Fatal(err)
		}
		return result{stdout.String(), stderr.String(), cmd.ProcessState.ExitCode()}
	})
}

func TestBadCommandLines(t *testing.T) {
	expect(t, script(t), result{stderr: "usage", status: 2})
	expect(t, script(t, "a.js", "b.js"), result{stderr: "usage", status: 2})
	expect(t, script(t, "testdata/missing.js"), result{stderr: "missing.js", status: 1})
}

func TestWhatTheHostLacksIsAnErrorThatSaysWhere(t *testing.T) {
	for source, want := range map[string]string{
		`require("net")`:                       "no module net",
		`require("fs/promises").readFile("x")`: `must be "utf8"`,
		"\n\nsetTimeout(() => process.exit())": "s.js:3:",
	} {
		path := filepath.Join(t.TempDir(), "s.js")
		if err := os.WriteFile(path, []byte(source), 0o600); err != nil {
			t.Fatal(err)
		}
		expect(t, script(t, path), result{stderr: want, status: 1})
	}
}
