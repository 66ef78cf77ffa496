//go:build unix

package main

import (
	"fmt"
	"os"
	"os/exec"
	"strings"
	"testing"
)

func TestCtrlCEndsStreamsAndExitsCleanly(t *testing.T) {
	cmd := exec.CommandContext(t.Context(), os.Args[0], "-addr=127.0.0.1:0")
	var complaints strings.Builder
	cmd.Env, cmd.Stderr = append(os.Environ(), beProgram+"=1"), &complaints
	out, err := cmd.StdoutPipe()
	if err == nil {
		err = cmd.Start()
	}
	var url string
	if err == nil {
		_, err = fmt.Fscanf(out, "chat at %s", &url)
	}
	if err != nil {
		t.Fatal(err)
	}
	s := newSite(t, strings.TrimSuffix(url, "/"))
	client := s.listen("go")
	s.say("go", line{"a", "bye"})
	if err := cmd.Process.Signal(os.Interrupt); err != nil {
		t.Fatal(err)
	}
	client.expect(line{"a", "bye"})
	client.expectEnd()
	if err := cmd.Wait(); err != nil || complaints.Len() > 0 {
		t.Errorf("it ended with %v: %s", err, &complaints)
	}
}
