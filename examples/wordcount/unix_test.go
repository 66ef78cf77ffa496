//go:build linux || darwin

package main

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
)

func TestSymbolicLinks(t *testing.T) {
	inTree(t, map[string]string{"top/d/a": "word"})
	for link, target := range map[string]string{"dir": "top/d", "file": "top/d/a", "top/d/up": "..", "self": "self"} {
		must(t, os.Symlink(target, link))
	}
	expect(t, wordcount(t, "file"), result{stdout: "1 word\n"})
	expect(t, wordcount(t, "dir"), result{"1 word\n", "wordcount: skipped \"dir/up\": not a regular file\n", 0})
	expect(t, wordcount(t, "dir/../"), result{"1 word\n", "wordcount: skipped \"dir/../d/up\": not a regular file\n", 0})
	expect(t, wordcount(t, "self"), result{"", "wordcount: skipped \"self\": too many levels of symbolic links\n", exitFailed})
}

func TestPipeIsReadOnlyIfNamed(t *testing.T) {
	inTree(t, map[string]string{"a": "word"})
	must(t, syscall.Mkfifo("pipe", 0o600))
	expect(t, wordcount(t, "."), result{"1 word\n", "wordcount: skipped \"./pipe\": not a regular file\n", 0})

	written := make(chan error)
	go func() { written <- os.WriteFile("pipe", []byte("piped"), 0) }()
	expect(t, wordcount(t, "pipe"), result{stdout: "1 piped\n"})
	must(t, <-written)
}

func TestDeviceIsNotReadWhileWalking(t *testing.T) {
	inTree(t, nil)
	if err := syscall.Mknod("device", syscall.S_IFCHR|0o600, 0); err != nil {
		t.Skip("cannot make a device:", err)
	}
	expect(t, wordcount(t, "."), result{"", "wordcount: skipped \"./device\": not a regular file\n", 0})
}

func TestOddNamesStayText(t *testing.T) {
	inTree(t, map[string]string{"a\n\x1b[2J%s\u202e": "\xff", "-top": "word"})
	want := `wordcount: skipped "./a\n\x1b[2J%s\u202e": not UTF-8 text: invalid byte 0xff at offset 0` + "\n"
	expect(t, wordcount(t, "."), result{"1 word\n", want, 0})
	expect(t, wordcount(t, "--", "-top"), result{stdout: "1 word\n"})
	expect(t, wordcount(t, "no\nsuch\xff"), result{"", `wordcount: skipped "no\nsuch\xff": no such file or directory` + "\n", exitFailed})
}

func TestUnreadable(t *testing.T) {
	inTree(t, map[string]string{"a": "word"})
	must(t, os.WriteFile("file", []byte("secret"), 0))
	must(t, os.Mkdir("dir", 0))
	if os.Geteuid() == 0 { // root reads anything
		must(t, os.Chmod(".", 0o755))
		if err := syscall.Seteuid(65534); err != nil {
			t.Skip("cannot give up root:", err)
		}
		defer func() { must(t, syscall.Seteuid(0)) }()
	}
	want := "wordcount: skipped \"./dir\": permission denied\nwordcount: skipped \"./file\": permission denied\n"
	expect(t, wordcount(t, "."), result{"1 word\n", want, exitFailed})
}

// start runs the command as a process, and returns the way to wait for it.
func start(t *testing.T, cmd *exec.Cmd) (wait func() result) {
	var stdout, stderr strings.Builder
	if cmd.Stderr = &stderr; cmd.Stdout == nil {
		cmd.Stdout = &stdout
	}
	must(t, cmd.Start())
	return func() result {
		_ = cmd.Wait() // the status is in the result
		return result{stdout.String(), stderr.String(), cmd.ProcessState.ExitCode()}
	}
}

func command(t *testing.T, args ...string) *exec.Cmd {
	self, err := os.Executable()
	must(t, err)
	cmd := exec.CommandContext(t.Context(), self, args...)
	cmd.Env = append(os.Environ(), asCommand+"=1", "GORACE=atexit_sleep_ms=0")
	return cmd
}

func TestCtrlC(t *testing.T) {
	inTree(t, map[string]string{"a": "word"})
	must(t, syscall.Mkfifo("pipe", 0o600))
	cmd := command(t, "a", "pipe")
	wait := start(t, cmd)
	pipe, err := os.OpenFile("pipe", os.O_WRONLY, 0) // returns once the command reads
	must(t, err)
	must(t, cmd.Process.Signal(os.Interrupt))
	expect(t, wait(), result{"", "wordcount: interrupted\n", exitInterrupted})
	must(t, pipe.Close())
}

func TestClosedStandardOutput(t *testing.T) {
	inTree(t, map[string]string{"a": "word"})
	r, w, err := os.Pipe()
	must(t, err)
	must(t, r.Close())
	cmd := command(t, "a")
	cmd.Stdout = w
	got := start(t, cmd)()
	if signal := cmd.ProcessState.Sys().(syscall.WaitStatus).Signal(); signal != syscall.SIGPIPE || got.stderr != "" {
		t.Errorf("%#v and signal %v, want a quiet SIGPIPE", got, signal)
	}

	must(t, w.Close())
	var stderr strings.Builder
	if status := run(t.Context(), []string{"a"}, w, &stderr); status != exitFailed || !strings.Contains(stderr.String(), "closed") {
		t.Errorf("a failed write gave status %d and %q", status, stderr.String())
	}
}

// An unusable GOROOT takes the path of a build with -trimpath, which has none.
func TestFindsGoSource(t *testing.T) {
	inTree(t, map[string]string{"set/src/a": "set", "asked/src/a": "asked"})
	bin, err := filepath.Abs(".")
	must(t, err)
	with := func(env ...string) result {
		cmd := command(t)
		cmd.Env = append(cmd.Env, env...)
		return start(t, cmd)()
	}
	expect(t, with("GOROOT=set", "PATH="+bin), result{stdout: "1 set\n"})
	if got := with("GOROOT=gone", "PATH="+bin); got.status != exitFailed || !strings.Contains(got.stderr, "give a PATH or set GOROOT") {
		t.Errorf("with no Go: %#v", got)
	}
	must(t, os.WriteFile("go", []byte("#!/bin/sh\n[ \"$*\" = 'env GOROOT' ] && echo asked\n"), 0o755))
	expect(t, with("GOROOT=gone", "PATH="+bin), result{stdout: "1 asked\n"})
}
