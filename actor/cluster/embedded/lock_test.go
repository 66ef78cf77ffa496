package embedded_test

import (
	"bufio"
	"context"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"sync"
	"testing"

	"github.com/cubby-go/cubby/actor/cluster/embedded"
)

// childVariable makes the test binary a program that uses a directory until its input ends.
const childVariable = "CUBBY_EMBEDDED_TEST_DIR"

func runChild(dir string) {
	must(addOnce(context.Background(), dir, 7))
	must(embedded.Start(dir))
	for range 3 {
		runtime.GC() // the lock must outlast a Server that nobody keeps
	}
	fmt.Println("ready")
	must(io.Copy(io.Discard, os.Stdin))
}

func refused(t *testing.T, dir string) {
	t.Helper()
	server, err := embedded.Start(dir)
	if err == nil {
		server.Close()
		t.Fatalf("a second server started in %s", dir)
	}
	if !strings.Contains(err.Error(), dir) || !strings.Contains(err.Error(), "another running server") {
		t.Fatalf("Start(%q): %v", dir, err)
	}
}

func TestSecondServerIsRefusedByAnyPath(t *testing.T) {
	parent := t.TempDir()
	dir := filepath.Join(parent, "data")
	t.Chdir(parent)
	first := must(embedded.Start("data"))
	defer first.Close()
	paths := []string{dir, "data", "./data/", "data/../data"}
	if os.Symlink(dir, "link") == nil && os.Symlink(filepath.Join(dir, "jetstream"), "inner") == nil { // Windows may not allow it
		paths = append(paths, "link", "inner/..")
	}
	for _, path := range paths {
		refused(t, path)
	}

	// The first keeps to its directory, wherever the process goes.
	t.Chdir(t.TempDir())
	fill(t, first, 1)
	first.Close()
	if strays := must(os.ReadDir(".")); len(strays) > 0 {
		t.Errorf("the server wrote %v in the new working directory", strays)
	}
	if got := readable(t, dir, 1, new(logs)); got != 1 {
		t.Errorf("%d records are left of 1", got)
	}
}

func TestOneOfRacingServersStarts(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "new")
	started := make(chan *embedded.Server, 8)
	var racers sync.WaitGroup
	for range cap(started) {
		racers.Go(func() {
			if server, err := embedded.Start(dir); err == nil {
				started <- server
			}
		})
	}
	racers.Wait()
	if close(started); len(started) != 1 {
		t.Errorf("%d servers started", len(started))
	}
	for server := range started {
		server.Close()
	}
}

func TestAnotherProcessHoldsTheDirectoryUntilItIsKilled(t *testing.T) {
	dir := t.TempDir()
	child := exec.CommandContext(t.Context(), must(os.Executable()))
	child.Env, child.Stderr = append(os.Environ(), childVariable+"="+dir), os.Stderr
	must(child.StdinPipe())
	output := bufio.NewReader(must(child.StdoutPipe()))
	check(child.Start())
	kill := sync.OnceFunc(func() { _, _ = child.Process.Kill(), child.Wait() })
	defer kill()
	must(output.ReadString('\n'))
	refused(t, dir)

	kill()
	var log logs
	if total := must(addOnce(t.Context(), dir, 1, log.option())); total != 8 || log.has("lost data") {
		t.Errorf("the total is %d, not 8, or there is a false alarm:\n%s", total, &log)
	}
}
