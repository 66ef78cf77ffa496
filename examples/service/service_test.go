//go:build unix

package main

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"
)

func TestCartsAndBadInput(t *testing.T) {
	t.Parallel()
	p := start(t, newDatabase(t))
	if !strings.HasPrefix(p.url, "http://127.0.0.1:") {
		t.Errorf("it listens on %s", p.url)
	}
	expect(t, p.get("a"), items{})
	expect(t, p.add("a", "jam", 1), items{"jam": 1})
	expect(t, p.add("a", "tea", 2), items{"jam": 1, "tea": 2})
	expect(t, p.add("a", "jam", -1), items{"tea": 2})
	expect(t, p.get("b"), items{})

	for body, text := range map[string]string{
		``:                                  "the body must be like",
		`[]`:                                "the body must be like",
		`{"item": "tea", "quantity": 1} x`:  "the body must be like",
		`{"item": "tea", "quantity": 1.5}`:  "the body must be like",
		`{"item": "tea", "quantity": "1"}`:  "the body must be like",
		`{"item": "tea", "quantity": 1e99}`: "the body must be like",
		`null`:                              "the quantity must be",
		`{"item": "tea", "amount": 1}`:      "the quantity must be",
		`{"item": "a", "quantity": 10001}`:  "the quantity must be",
		`{"quantity": 1}`:                   "the item must be",
		`{"item": "<b>", "quantity": 1}`:    "the item must be",
	} {
		expectError(t, p.request("POST", "/carts/a/items", body), 400, text)
	}
	for _, id := range []string{"a%20b", "a%0A", "%FF", strings.Repeat("a", 65)} {
		expectError(t, p.get(id), 400, "the cart's id must be")
	}
	expectError(t, p.add("a", strings.Repeat("x", maxBody), 1), 413, "over 1024 bytes")
	expectError(t, p.add("a", "tea", -3), 409, "a cart holds")
	expectError(t, p.add("a", "tea", maxQuantity-1), 409, "a cart holds")
	expectError(t, p.request("DELETE", "/carts/a", ""), 405, "")
	expectError(t, p.request("GET", "/cart/a", ""), 404, "")
	expectError(t, p.request("POST", "/carts/a/save", "", "Sec-Fetch-Site", "cross-site"), 403, "cross-origin")
	expect(t, p.get("a"), items{"tea": 2})

	full := items{}
	for i := range maxItems {
		full[strconv.Itoa(i)] = 1
		expect(t, p.add("full", strconv.Itoa(i), 1), full)
	}
	expectError(t, p.add("full", "more", 1), 409, "a cart holds")
	expectError(t, p.request("GET", "/debug/actors", ""), 200, "<html")
	p.terminate()
}

// Without shedding, the cart comes to every request too late, and soon answers none.
func TestKeepsAnsweringAtTwiceItsCapacity(t *testing.T) {
	t.Parallel()
	const work, wanted = 20 * time.Millisecond, 50
	p := start(t, newDatabase(t), "-work", work.String(), "-timeout=500ms")
	var (
		clients         sync.WaitGroup
		shedding        atomic.Bool
		made, madeSince atomic.Int64 // the second counts those sent after shedding began
	)
	began, sent := time.Now(), 0
	eventually(t, "answers during overload", func() bool {
		// By the clock, and however many requests are still waiting.
		for ; sent < min(int(2*time.Since(began)/work), maxQuantity); sent++ {
			overloaded := shedding.Load()
			clients.Go(func() {
				switch a := p.add("hot", "tea", 1); {
				case a.status == http.StatusOK:
					if made.Add(1); overloaded {
						madeSince.Add(1)
					}
				case a.status != http.StatusServiceUnavailable || a.retryAfter == "":
					t.Errorf("got %+v, want 200, or 503 with Retry-After", a)
				case a.body == "overloaded":
					shedding.Store(true)
				}
			})
		}
		return madeSince.Load() >= wanted || sent == maxQuantity || t.Failed()
	})
	clients.Wait()
	t.Logf("%d of %d changes were made, in the time of %d", made.Load(), sent, time.Since(began)/work)
	if madeSince.Load() < wanted {
		t.Errorf("only %d changes were made after shedding began", madeSince.Load())
	}
	var last answer
	eventually(t, "an answer after the overload", func() bool { last = p.get("hot"); return last.status != http.StatusServiceUnavailable })
	expect(t, last, items{"tea": int(made.Load())}) // so no 503 changed anything
	p.terminate()
}

func TestChangeThatRunsOutOfTimeIsNotMade(t *testing.T) {
	t.Parallel()
	database := newDatabase(t)
	p := start(t, database, "-work=1h", "-timeout=50ms")
	expectError(t, p.add("a", "tea", 1), 503, "")
	p.terminate()
	expect(t, start(t, database).get("a"), items{})
}

func TestSIGTERMKeepsEveryAcknowledgedChange(t *testing.T) {
	t.Parallel()
	const carts, busy = 10_000, 8
	database := newDatabase(t)
	p := start(t, database)
	want := make([]int, carts)
	inParallel(carts, func(i int) bool {
		want[i] = 1 + i%100
		return expect(t, p.add(strconv.Itoa(i), "tea", want[i]), items{"tea": want[i]})
	})
	if live := p.counts("*main.cart").Actors; live != carts {
		t.Fatalf("%d carts are live, want %d", live, carts)
	}

	// The signal comes amid changes.
	var clients, running sync.WaitGroup
	for first := range busy {
		running.Add(1)
		clients.Go(func() {
			started := sync.OnceFunc(running.Done)
			defer started()
			for i := first; i < carts && p.add(strconv.Itoa(i), "tea", 1).status == http.StatusOK; i += busy {
				want[i]++
				started()
			}
		})
	}
	running.Wait()
	p.terminate()
	clients.Wait()

	p = start(t, database)
	inParallel(carts, func(i int) bool { return expect(t, p.get(strconv.Itoa(i)), items{"tea": want[i]}) })
}

func TestEachSignalLetsARequestFinish(t *testing.T) {
	t.Parallel()
	database := newDatabase(t)
	for i, signal := range []os.Signal{syscall.SIGTERM, syscall.SIGINT, syscall.SIGHUP} {
		p := start(t, database, "-work=200ms")
		answered := make(chan answer, 1)
		go func() { answered <- p.add("a", "tea", 1) }()
		eventually(t, "the change begin", func() bool { return p.counts("*main.cart").Handled > 0 })
		p.signal(signal)
		expect(t, <-answered, items{"tea": i + 1})
		p.expectExit(0)
	}
	expect(t, start(t, database).get("a"), items{"tea": 3})
}

// The server uses up its whole deadline, and the carts must still get theirs.
func TestStuckRequestDoesNotCostTheSave(t *testing.T) {
	t.Parallel()
	const grace = time.Second
	database := newDatabase(t)
	p := start(t, database, "-grace", grace.String())
	conn, err := net.Dial("tcp", strings.TrimPrefix(p.url, "http://"))
	must(t, err)
	defer conn.Close() //nolint:errcheck // the service has closed it
	expect(t, p.add("a", "tea", 1), items{"tea": 1})
	_, err = fmt.Fprint(conn, "POST /carts/a/items HTTP/1.1\r\nHost: x\r\nContent-Length: 9\r\nExpect: 100-continue\r\n\r\n")
	must(t, err)
	_, _ = conn.Read(make([]byte, 1)) // returns once the handler waits for the body
	began := time.Now()
	p.signal(syscall.SIGTERM)
	if p.awaitExit() == 0 {
		expect(t, start(t, database).get("a"), items{"tea": 1})
	} else if took := time.Since(began); took < 2*grace { // a slow disk may use up the second too
		t.Errorf("it gave up after %v", took)
	}
}

// Shutdown kills the actors wherever they are.
func TestShutdownWithNoTimeLogsWhatItLoses(t *testing.T) {
	t.Parallel()
	const carts = 500
	database := newDatabase(t)
	first := start(t, database, "-grace=1ns")
	inParallel(carts, func(i int) bool { return expect(t, first.add(strconv.Itoa(i), "tea", 1), items{"tea": 1}) })
	first.signal(syscall.SIGTERM)
	failed, p := first.awaitExit() == 1, start(t, database)
	inParallel(carts, func(i int) bool {
		logged := strings.Contains(first.logged(), fmt.Sprintf("cart not saved cart=%d items=map[tea:1]", i))
		return failed && logged || expect(t, p.get(strconv.Itoa(i)), items{"tea": 1})
	})
}

func TestCartThatIdlesOutComesBackWhole(t *testing.T) {
	t.Parallel()
	const carts, changes = 8, 50
	database := newDatabase(t)
	p := start(t, database, "-idle=1us")
	inParallel(carts, func(i int) bool {
		for n := 1; n <= changes; n++ {
			if !expect(t, p.add(strconv.Itoa(i), "tea", 1), items{"tea": n}) {
				return false
			}
		}
		return true
	})
	p.awaitNoCarts()
	expect(t, p.save("another"), items{}) // which waits for all earlier writes
	p.kill()
	p = start(t, database)
	inParallel(carts, func(i int) bool { return expect(t, p.get(strconv.Itoa(i)), items{"tea": changes}) })
}

func TestFlushesCoalesce(t *testing.T) {
	t.Parallel()
	p := start(t, newDatabase(t), "-idle=1us")
	eventually(t, "two carts share a write", func() bool {
		inParallel(32, func(i int) bool { return p.add(strconv.Itoa(i), "tea", 1).status == http.StatusOK })
		return p.counts("*main.store").Coalesced > 0
	})
}

func TestKillLosesOnlyWhatWasNotSaved(t *testing.T) {
	t.Parallel()
	database := newDatabase(t)
	p := start(t, database)
	expect(t, p.add("a", "tea", 1), items{"tea": 1})
	expect(t, p.save("a"), items{"tea": 1})
	expect(t, p.add("a", "jam", 1), items{"tea": 1, "jam": 1})
	p.kill()

	p = start(t, database, "-save=1ms")
	for n := 1; n <= 2; n++ { // the timer saves a cart that never idles, each time
		expect(t, p.add("a", "tea", 1), items{"tea": 1 + n})
		eventually(t, "the timer's save", func() bool { c := p.counts("*main.cart"); return c.Handled == 2*n && c.Busy == 0 })
	}
	expect(t, p.save("another"), items{})
	p.kill()
	expect(t, start(t, database).get("a"), items{"tea": 3})
}

func TestTraceRunsFromTheClientToTheCart(t *testing.T) {
	t.Parallel()
	const traceID = "0123456789abcdef0123456789abcdef"
	file := filepath.Join(t.TempDir(), "traces")
	for _, to := range []string{"", "-", file} {
		var stdout bytes.Buffer
		cmd := command(t.Context(), newDatabase(t), "-traces", to)
		cmd.Stdout = &stdout
		p := startCommand(t, cmd)
		expect(t, p.request("GET", "/carts/a", "", "Traceparent", "00-"+traceID+"-0123456789abcdef-01"), items{})
		p.terminate()
		written := stdout.Bytes()
		if to != "-" && len(written) > 0 {
			t.Errorf("-traces %q printed %s", to, written)
		}
		if to == "" {
			continue
		}
		if to == file {
			var err error
			written, err = os.ReadFile(file)
			must(t, err)
		}
		type span struct {
			Name                string
			SpanContext, Parent struct{ TraceID, SpanID string }
		}
		spans := map[string]span{}
		for line := range bytes.Lines(written) {
			var s span
			must(t, json.Unmarshal(line, &s))
			spans[s.Name] = s
		}
		request, call := spans["GET /carts/{id}"], spans["call *main.cart"]
		if request.SpanContext.TraceID != traceID || call.Parent != request.SpanContext {
			t.Errorf("-traces %q has %+v", to, spans)
		}
	}
}

// Ctrl-C ends both sides of `service -traces - | jq`.
func TestClosedPipeDoesNotKillIt(t *testing.T) {
	t.Parallel()
	r, w, err := os.Pipe()
	must(t, err)
	database := newDatabase(t)
	cmd := command(t.Context(), database, "-traces=-")
	cmd.Stdout = w
	p := startCommand(t, cmd)
	must(t, r.Close())
	must(t, w.Close())
	expect(t, p.add("a", "tea", 1), items{"tea": 1})
	p.terminate()
	expect(t, start(t, database).get("a"), items{"tea": 1})
}

func expectRefusal(t *testing.T, status int, text, database string, flags ...string) {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), patience)
	defer cancel()
	cmd := command(ctx, database, flags...)
	if out, err := cmd.CombinedOutput(); cmd.ProcessState.ExitCode() != status || !bytes.Contains(out, []byte(text)) {
		t.Errorf("%q: %v and %q, want status %d and %q", flags, err, out, status, text)
	}
}

func TestRefusesToStart(t *testing.T) {
	t.Parallel()
	inUse, notSQLite := newDatabase(t), newDatabase(t)
	start(t, inUse).terminate() // so that the next has no table to write
	p := start(t, inUse)
	expectRefusal(t, 1, "database is locked", inUse)
	expectRefusal(t, 1, "address already in use", newDatabase(t), "-port", p.url[strings.LastIndex(p.url, ":")+1:])
	must(t, os.WriteFile(notSQLite, []byte("a shopping list"), 0o600))
	expectRefusal(t, 1, "not a database", notSQLite)
	expectRefusal(t, 1, "unable to open", "")
	expectRefusal(t, 1, "is a directory", newDatabase(t), "-traces", t.TempDir())
	expectRefusal(t, 2, "must be positive", newDatabase(t), "-timeout=0")
	expectRefusal(t, 2, "only flags", newDatabase(t), "8080")
}
