package cluster

import (
	"errors"
	"reflect"
	"regexp"
	"testing"

	"github.com/nats-io/nats.go"
)

func FuzzLease(f *testing.F) {
	f.Add([]byte(`{"v":1,"holder":"H"}`), `{"id":"I","name":"n","host":"h","pid":7}`)
	f.Add([]byte(`{"v":1,"holder":"H","ended":true,"cause":{"text":"x","wraps":["y"]}}`), "")
	f.Add([]byte(`{"v":1,"holder":7,"ended":true}`), `{"id":"I","pid":"7"}`)
	f.Add([]byte(`{"v":99}`), "null")
	f.Add([]byte("\xff"), "\r\n")
	f.Fuzz(func(t *testing.T, data []byte, node string) {
		r, err := parseLease(nats.Header{headerNode: {node}}, data)
		if err != nil {
			if !errors.Is(err, ErrFormat) || r != (leaseRecord{}) {
				t.Fatalf("got %+v and %v", r, err)
			}
			return
		}
		if r.Cause != nil && len(r.Cause.Wraps) == 0 {
			r.Cause.Wraps = nil
		}
		again, err := parseLease(nats.Header{headerNode: {r.process.header()}}, r.bytes())
		if err != nil || !reflect.DeepEqual(again, r) {
			t.Fatalf("%+v came back as %+v, with %v", r, again, err)
		}
	})
}

func FuzzEscapedName(f *testing.F) {
	for _, seed := range []string{"", "a", "Zoë *.1", "=", "=2E", "=2e", "=41", "%41", "=3D=", "name.a=20b", "host.a.H", "host.a.H.leaving", "host..", "\xff"} {
		f.Add(seed)
	}
	oneToken := regexp.MustCompile(`^[-_=a-zA-Z0-9]+$`)
	f.Fuzz(func(t *testing.T, input string) {
		if token, err := escape("name", input); err == nil {
			if text, err := unescape("name", token); err != nil || text != input || !oneToken.MatchString(token) {
				t.Fatalf("%q became %q and then %q, with %v", input, token, text, err)
			}
		} else if input != "" && len(input) <= maxName {
			t.Fatal(err)
		}
		if text, err := unescape("name", input); err == nil {
			if token, _ := escape("name", text); token != input {
				t.Fatalf("both %q and %q stand for %q", input, token, text)
			}
		} else if !errors.Is(err, ErrWrongType) {
			t.Fatal(err)
		}
		if text, holder, ok := parseLeaseKey(input); ok {
			token, _ := escape("name", text)
			if holder == "" && input != nameKey(token) || holder != "" && input != hostKey(token, holder) {
				t.Fatalf("the key %q was read as %q and %q", input, text, holder)
			}
		}
	})
}
