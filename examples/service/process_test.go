//go:build unix

package main

import (
	"bufio"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"log"
	"maps"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"runtime/debug"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/cubby-go/cubby/actor/actortest"
)

// patience bounds what would otherwise hang. No test depends on anything being quicker.
const patience = 2 * time.Minute

// binaryVariable names the binary that TestMain has built.
const binaryVariable = "SERVICE_BINARY"

func TestMain(m *testing.M) {
	dir, err := os.MkdirTemp("", "service")
	if err != nil {
		log.Fatal(err)
	}
	exit := func(status int) {
		_ = os.RemoveAll(dir)
		os.Exit(status)
	}
	binary := filepath.Join(dir, "service")
	build := exec.Command("go", "build", "-o", binary)
	if info, ok := debug.ReadBuildInfo(); ok && slices.Contains(info.Settings, debug.BuildSetting{Key: "-race", Value: "true"}) {
		build.Args = append(build.Args, "-race")
	}
	if out, err := build.CombinedOutput(); err != nil || os.Setenv(binaryVariable, binary) != nil {
		log.Printf("go build: %v\n%s", err, out)
		exit(1)
	}
	goleak.VerifyTestMain(m, append(actortest.LeakOptions(), goleak.Cleanup(exit))...)
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// eventually polls another process, which has no event to wait for.
func eventually(t *testing.T, what string, holds func() bool) {
	t.Helper()
	tick, giveUp := time.Tick(5*time.Millisecond), time.After(patience)
	for !holds() {
		select {
		case <-tick:
		case <-giveUp:
			t.Fatal("never saw", what)
		}
	}
}

// A process is one run of the binary.
type process struct {
	t      *testing.T
	cmd    *exec.Cmd
	url    string
	client *http.Client
	ended  chan struct{}

	mu  sync.Mutex
	log strings.Builder
}

func newDatabase(t *testing.T) string { return filepath.Join(t.TempDir(), "my carts?#%.db") }

// command has no timer that could fire in a test, unless flags say so.
func command(ctx context.Context, database string, flags ...string) *exec.Cmd {
	args := []string{"-port=0", "-db", database, "-work=0", "-timeout=1h", "-idle=1h", "-save=1h", "-grace=1h"}
	cmd := exec.CommandContext(ctx, os.Getenv(binaryVariable), append(args, flags...)...)
	cmd.Env = append(os.Environ(), "GORACE=atexit_sleep_ms=0")
	return cmd
}

func start(t *testing.T, database string, flags ...string) *process {
	t.Helper()
	return startCommand(t, command(t.Context(), database, flags...))
}

func startCommand(t *testing.T, cmd *exec.Cmd) *process {
	t.Helper()
	client := &http.Client{Timeout: patience, Transport: &http.Transport{MaxIdleConnsPerHost: 100}}
	p := &process{t: t, cmd: cmd, client: client, ended: make(chan struct{})}
	stderr, err := cmd.StderrPipe()
	must(t, err)
	must(t, cmd.Start())
	go func() {
		defer close(p.ended)
		for lines := bufio.NewScanner(stderr); lines.Scan(); {
			p.mu.Lock()
			p.log.WriteString(lines.Text() + "\n")
			p.mu.Unlock()
		}
		_ = cmd.Wait() // the status is in ProcessState
	}()
	t.Cleanup(func() {
		<-p.ended // the test's context has killed it
		client.CloseIdleConnections()
		if strings.Contains(p.logged(), "DATA RACE") {
			t.Error("the service has a data race")
		}
		if t.Failed() {
			t.Logf("the service logged:\n%.8000s", p.logged())
		}
	})
	p.awaitLog("url=")
	_, rest, _ := strings.Cut(p.logged(), "url=")
	p.url = strings.Fields(rest)[0]
	return p
}

func (p *process) logged() string {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.log.String()
}

func (p *process) awaitLog(text string) {
	p.t.Helper()
	eventually(p.t, text, func() bool {
		select {
		case <-p.ended:
			if !strings.Contains(p.logged(), text) {
				p.t.Fatalf("the service ended without logging %q", text)
			}
		default:
		}
		return strings.Contains(p.logged(), text)
	})
}

// signal first closes the client's spare connections. The server would give one that has
// never been used five seconds to send a request.
func (p *process) signal(s os.Signal) {
	p.t.Helper()
	p.client.CloseIdleConnections()
	must(p.t, p.cmd.Process.Signal(s))
}

func (p *process) awaitExit() (status int) {
	p.t.Helper()
	select {
	case <-p.ended:
	case <-time.After(patience):
		p.t.Fatal("the service does not end")
	}
	return p.cmd.ProcessState.ExitCode()
}

func (p *process) expectExit(status int) {
	p.t.Helper()
	if p.awaitExit() != status {
		p.t.Fatalf("the service ended with %v, want status %d", p.cmd.ProcessState, status)
	}
}

func (p *process) terminate() {
	p.t.Helper()
	p.signal(syscall.SIGTERM)
	p.expectExit(0)
}

func (p *process) kill() {
	p.t.Helper()
	p.signal(syscall.SIGKILL)
	p.expectExit(-1)
}

// An answer has status 0 if none came, and then the error as its body.
type answer struct {
	status     int
	body       string
	retryAfter string
}

func (p *process) request(method, path, body string, header ...string) answer {
	request, err := http.NewRequest(method, p.url+path, strings.NewReader(body))
	if err != nil {
		return answer{body: err.Error()}
	}
	for pair := range slices.Chunk(header, 2) {
		request.Header.Set(pair[0], pair[1])
	}
	response, err := p.client.Do(request)
	if err != nil {
		return answer{body: err.Error()}
	}
	defer response.Body.Close() //nolint:errcheck // only read
	text, err := io.ReadAll(response.Body)
	if err != nil {
		return answer{body: err.Error()}
	}
	return answer{response.StatusCode, strings.TrimSpace(string(text)), response.Header.Get("Retry-After")}
}

func (p *process) get(id string) answer { return p.request("GET", "/carts/"+id, "") }

func (p *process) save(id string) answer { return p.request("POST", "/carts/"+id+"/save", "") }

func (p *process) add(id, item string, n int) answer {
	return p.request("POST", "/carts/"+id+"/items", fmt.Sprintf(`{"item": %q, "quantity": %d}`, item, n))
}

// expect reports whether a has the items, and may be called from any goroutine.
func expect(t *testing.T, a answer, want items) bool {
	t.Helper()
	var got items
	ok := a.status == http.StatusOK && json.Unmarshal([]byte(a.body), &got) == nil && got != nil && maps.Equal(got, want)
	if !ok {
		t.Errorf("got %+v, want %v", a, want)
	}
	return ok
}

func expectError(t *testing.T, a answer, status int, text string) {
	t.Helper()
	if a.status != status || !strings.Contains(a.body, text) {
		t.Errorf("got %+v, want status %d and %q", a, status, text)
	}
}

type counts struct {
	Type                             string
	Actors, Busy, Handled, Coalesced int
}

// counts reads the live page's figures for one type of actor.
func (p *process) counts(actorType string) counts {
	p.t.Helper()
	var page struct{ Types []counts }
	must(p.t, json.Unmarshal([]byte(p.request("GET", "/debug/actors?format=json&limit=1", "").body), &page))
	for _, c := range page.Types {
		if c.Type == actorType {
			return c
		}
	}
	return counts{}
}

func (p *process) awaitNoCarts() {
	p.t.Helper()
	eventually(p.t, "all carts stop", func() bool { return p.counts("*main.cart").Actors == 0 })
}

// inParallel calls f with 0 to n-1 from a few goroutines. Each ends when f returns false.
func inParallel(n int, f func(i int) bool) {
	const clients = 8
	var all sync.WaitGroup
	for first := range clients {
		all.Go(func() {
			for i := first; i < n; i += clients {
				if !f(i) {
					return
				}
			}
		})
	}
	all.Wait()
}
