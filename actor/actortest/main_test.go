package actortest_test

import (
	"os"
	"os/exec"
	"regexp"
	"runtime"
	"testing"

	"go.uber.org/goleak"

	"github.com/cubby-go/cubby/actor"
	"github.com/cubby-go/cubby/actor/actortest"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m, actortest.LeakOptions()...) }

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func spawn[M any](t *testing.T, p actor.Parent, name string, receive func(*actor.Context[M], M) error, opts ...actor.Option) actor.Ref[M] {
	t.Helper()
	ref, err := actor.SpawnFunc(p, receive, append(opts, actor.WithName(name))...)
	must(t, err)
	return ref
}

// ownSeeds is for tests that draw conclusions from a range of seeds.
func ownSeeds(t *testing.T) {
	t.Setenv("CUBBY_SEED", "")
	t.Setenv("CUBBY_SEEDS", "")
}

// A failing test is real, and runs in a child process with this in its environment.
const asChild = "ACTORTEST_CHILD"

func inChild() bool { return os.Getenv(asChild) != "" }

// child runs the calling test in a child process, and returns its output.
func child(t *testing.T, env []string, args ...string) (output string, failed bool) {
	t.Helper()
	if runtime.GOOS == "js" {
		t.Skip("no processes")
	}
	self, err := os.Executable()
	must(t, err)
	pattern := "^" + regexp.MustCompile("/").ReplaceAllString(t.Name(), "$$/^") + "$"
	cmd := exec.CommandContext(t.Context(), self, append([]string{"-test.timeout=1m", "-test.run=" + pattern}, args...)...)
	cmd.Env = append(os.Environ(), asChild+"=1", "CUBBY_SEED=", "CUBBY_SEEDS=", "GORACE=atexit_sleep_ms=0")
	cmd.Env = append(cmd.Env, env...)
	out, err := cmd.CombinedOutput()
	if status := cmd.ProcessState.ExitCode(); status != 0 && status != 1 {
		t.Fatalf("the child crashed: %v\n%s", err, out)
	}
	if testing.Verbose() {
		t.Logf("the child printed:\n%s", regexp.MustCompile("(?m)^").ReplaceAll(out, []byte("| ")))
	}
	return string(out), err != nil
}

func expectFailure(t *testing.T, output string, failed bool, patterns ...string) {
	t.Helper()
	if !failed {
		t.Errorf("the test passed:\n%s", output)
	}
	for _, pattern := range patterns {
		if !regexp.MustCompile(pattern).MatchString(output) {
			t.Errorf("no match for %#q in:\n%s", pattern, output)
		}
	}
}

// fails checks that test fails, with output that matches every pattern.
func fails(t *testing.T, name string, test func(*testing.T), patterns ...string) {
	t.Helper()
	t.Run(name, func(t *testing.T) {
		if inChild() {
			test(t)
			return
		}
		t.Parallel()
		output, failed := child(t, nil)
		expectFailure(t, output, failed, patterns...)
	})
}
