package format

import (
	"bytes"
	"encoding/hex"
	"os"
	"reflect"
	"runtime"
	"strings"
	"testing"
)

const series = "ABCDEFGHIJKLMNOPQRSTUVWXYZ"

// sample has every field of version 2. Clusters have stored that format, so its file never changes.
func sample() Record {
	const now = 1_700_000_000_000_000
	return Record{
		Version: 2, Owner: "HOLDER-2", Codec: "json", State: []byte(`{"Sum":12}`),
		Horizon: now, Floor: 40, Wake: now/1e6 + 3, Deleted: now + 9, Inherited: true,
		Receipts: []Receipt{
			{ID: IDOf(Numbered(series, 7)), Stamp: now + 300, Returned: true},
			{ID: IDOf("order=202"), Stamp: now + 100, Answer: []byte(`{"Sum":12,"Node":"a"}`)},
			{ID: IDOf("third"), Stamp: now + 500, Failure: &Failure{"Zoë: overdrawn", []string{"overdrawn"}}},
		},
		Outbox: []Message{{
			To: "account.b", Number: 1 << 10, Type: "json(entry)balance", Data: []byte(`{"Add":3}`),
			Carried: []Header{{"name", "value"}}, Due: now + 250_000, FailingSince: now,
		}},
		Alarms:  []Message{{To: "é", Data: []byte(`{"Add":100}`), Due: now + 1e6}},
		Senders: []Sender{{"account.c", 39<<10 + 1}},
	}
}

func TestKeepsTheGoldenFormat(t *testing.T) {
	golden, err := os.ReadFile("../../testdata/record-v2.golden")
	if err != nil {
		t.Fatal(err)
	}
	want := sample()
	if got := hex.Dump(want.Bytes()); got != string(golden) {
		t.Fatalf("got\n%s", got)
	}
	if got, err := Parse(want.Bytes()); err != nil || !reflect.DeepEqual(got, want) {
		t.Fatalf("got %+v, %v", got, err)
	}
}

func TestEveryTruncationIsRefused(t *testing.T) {
	r := sample()
	data := r.Bytes()
	for n := range data {
		if _, err := Parse(data[:n]); err == nil {
			t.Errorf("%d of %d bytes are accepted", n, len(data))
		}
	}
	if _, err := Parse(append(data, 0)); err == nil {
		t.Error("a byte too many is accepted")
	}
}

func TestFoldKeepsWhatMayBeAskedAgain(t *testing.T) {
	id := func(n uint32) ID { return IDOf(Numbered(series, n)) }
	r := Record{Version: 2}
	for i, c := range []ID{id(3), IDOf("own"), id(5), id(1), IDOf(Numbered(strings.ToLower(series), 2))} {
		r.Receipts = append(r.Receipts, Receipt{ID: c, Stamp: int64(10 - i)})
	}
	r.Fold(id(6), 4)
	var got string
	for n := range uint32(6) {
		switch c := r.Receipt(id(n + 1)); {
		case c == nil:
			got += "-"
		case c.Returned && c.Stamp == 10:
			got += "r"
		default:
			got += "a"
		}
	}
	if got != "rrr-a-" || len(r.Receipts) != 4 || r.Horizon != 0 {
		t.Fatalf("%s of %+v", got, r)
	}
	if IDOf("ask-"+series+"-01") == id(1) || IDOf("ask-"+series+"-+1") == id(1) {
		t.Fatal("two ids are taken for one")
	}
}

func FuzzVersion1(f *testing.F) {
	r := sample()
	r.Version = 1
	f.Add(r.Bytes())
	f.Add([]byte(`{"v":1,"receipts":[{"error":{}},null],"state":""}`))
	f.Fuzz(checkParse)
}

func FuzzVersion2(f *testing.F) {
	r := sample()
	f.Add(r.Bytes()[1:])
	f.Add(append(make([]byte, 35), 0xff, 0xff, 0xff, 0xff, 0x0f))
	f.Fuzz(func(t *testing.T, data []byte) { checkParse(t, append([]byte{2}, data...)) })
}

// checkParse wants an error, or a record that is stored again as it is, in either version.
func checkParse(t *testing.T, data []byte) {
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	r, err := Parse(data)
	runtime.ReadMemStats(&after)
	if used := after.TotalAlloc - before.TotalAlloc; used > 1<<20+1000*uint64(len(data)) {
		t.Fatalf("%d bytes allocated for %d", used, len(data))
	}
	if err != nil {
		return
	}
	for ; r.Version <= 2; r.Version++ {
		again, err := Parse(r.Bytes())
		if err != nil || !bytes.Equal(again.Bytes(), r.Bytes()) || !bytes.Equal(again.State, r.State) || again.Newest() != r.Newest() {
			t.Fatalf("%+v became %+v, %v", r, again, err)
		}
		for _, c := range r.Receipts {
			if again.Receipt(c.ID) == nil {
				t.Fatalf("%+v is lost", c)
			}
		}
	}
}
