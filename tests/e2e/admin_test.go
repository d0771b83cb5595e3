package e2e

import (
	"encoding/json"
	"io"
	"net"
	"net/http"
	"os"
	"strings"
	"testing"
	"time"

	"tigrisfs/tests/harness"
)

const (
	sweepRoute = "/admin/blob_cache/sweep"
	flushRoute = "/admin/blob_cache/flush_namespace"
)

type adminRig struct {
	*mountRig
	address, token string
}

// adminListener is on an address of loopback where no other test takes ports.
func adminListener(t *testing.T) net.Listener {
	t.Helper()
	listener, err := net.Listen("tcp", "127.0.0.2:0")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = listener.Close() })
	return listener
}

func newAdminRig(t *testing.T, objects contents) *adminRig {
	t.Helper()
	listener := adminListener(t)
	address := listener.Addr().String()
	_ = listener.Close()
	r := &adminRig{mountRig: mountWith(t, objects, harness.Set("admin.listen", address)), address: address}
	r.token = strings.TrimSpace(string(harness.ReadFile(t, r.Dir().AdminToken())))
	return r
}

func (r *adminRig) send(method, route, token, body string) (int, string) {
	r.t.Helper()
	request, err := http.NewRequestWithContext(r.t.Context(), method, "http://"+r.address+route, strings.NewReader(body))
	r.check(err)
	if request.Close = true; token != "" {
		request.Header.Set("Authorization", "Bearer "+token)
	}
	response, err := (&http.Client{Timeout: harness.Patience, Transport: &http.Transport{}}).Do(request)
	r.check(err)
	defer response.Body.Close()
	text, err := io.ReadAll(response.Body)
	r.check(err)
	return response.StatusCode, string(text)
}

// answers demands a status and some words of the answer.
func (r *adminRig) answers(method, route, token, body string, status int, phrases ...string) string {
	r.t.Helper()
	got, text := r.send(method, route, token, body)
	if got != status {
		r.t.Fatalf("%s %s %.40q: got %d %s, want %d", method, route, body, got, text, status)
	}
	for _, phrase := range phrases {
		if !strings.Contains(text, phrase) {
			r.t.Errorf("%s %s %.40q: want %q in %s", method, route, body, phrase, text)
		}
	}
	return text
}

func TestAdminServesItsRoutes(t *testing.T) {
	t.Parallel()
	files := contents{"dir/a": "old", "other/b": "old"}
	r := newAdminRig(t, files)
	r.sweepCache(files)
	r.write("private name", []byte("dirty"))

	r.answers(http.MethodGet, "/healthz", "", "", http.StatusOK)
	public := r.answers(http.MethodGet, "/metrics", "", "", http.StatusOK, "\ndirty_bytes 5\n", `service_up{service="admin"} 1`)
	if strings.Contains(public, "private name") || strings.Contains(public, r.bucket.Name) {
		t.Errorf("a name is shown without the token:\n%s", public)
	}
	var status harness.Status
	r.check(json.Unmarshal([]byte(r.answers(http.MethodGet, "/status", r.token, "", http.StatusOK, "private name")), &status))
	if want := r.Status(); !status.Online || status.PID != want.PID || status.Services[harness.Admin] != want.Services[harness.Admin] {
		t.Errorf("over HTTP %+v, and by the command %+v", status, want)
	}

	var sweep sweepReport
	r.check(json.Unmarshal([]byte(r.answers(http.MethodPost, sweepRoute, r.token, `{"entries": 1}`, http.StatusOK)), &sweep))
	if sweep.Scanned != 1 || !sweep.Truncated {
		t.Errorf("want a sweep that stops after one entry: %+v", sweep)
	}

	r.bucket.Put("dir/a", []byte("new"))
	r.bucket.Put("other/b", []byte("new"))
	r.answers(http.MethodPost, flushRoute, r.token, `{"namespace": "dir"}`, http.StatusOK)
	r.reads("dir/a", "new")
	r.reads("other/b", "old")

	r.Restart(harness.Admin)
	r.answers(http.MethodGet, "/status", r.token, "", http.StatusOK)
	if info, err := os.Stat(r.Dir().AdminToken()); err != nil || info.Mode().Perm() != 0o600 {
		t.Errorf("the token's file: %v, %v", info, err)
	}
	if logs := r.MustRun("logs", "-n", "all").Stdout; strings.Contains(logs, r.token) {
		t.Errorf("the token is in the logs:\n%s", logs)
	}
}

func TestAdminRefusesWithAReason(t *testing.T) {
	t.Parallel()
	r := newAdminRig(t, nil)
	silent, err := net.Dial("tcp", r.address)
	r.check(err)
	defer silent.Close()

	for _, token := range []string{"", r.token[1:]} {
		r.answers(http.MethodGet, "/status", token, "", http.StatusUnauthorized, "admin.token")
		r.answers(http.MethodPost, sweepRoute, token, `{"entries": 1}`, http.StatusUnauthorized)
		r.answers(http.MethodPost, flushRoute, token, `{"namespace": ""}`, http.StatusUnauthorized)
	}
	r.answers(http.MethodGet, sweepRoute, r.token, "", http.StatusMethodNotAllowed, "POST")
	r.answers(http.MethodGet, "/nothing", r.token, "", http.StatusNotFound)
	for body, reason := range map[string]string{`{"entries": -1}`: "entries", `{"millis": "soon"}`: "millis", `{"entires": 1}`: "entires", `[`: "JSON"} {
		r.answers(http.MethodPost, sweepRoute, r.token, body, http.StatusBadRequest, reason)
	}
	for _, body := range []string{`{}`, `{"namespace": "../up"}`, `{"namespace": 1}`} {
		r.answers(http.MethodPost, flushRoute, r.token, body, http.StatusBadRequest, "namespace")
	}
	r.answers(http.MethodPost, flushRoute, r.token, `{"namespace": "`+strings.Repeat("a", 65*kib)+`"}`, http.StatusRequestEntityTooLarge)

	r.check(silent.SetReadDeadline(time.Now().Add(harness.Patience)))
	if _, err := io.ReadAll(silent); err != nil {
		t.Errorf("a client that sends nothing was not hung up on: %v", err)
	}
}

func TestAdminTellsOfAServiceThatIsDown(t *testing.T) {
	t.Parallel()
	r := newAdminRig(t, nil)
	breakIndexer(t, r.Stack)
	r.SkipClosingCheck("its index is gone")
	r.answers(http.MethodGet, "/healthz", "", "", http.StatusServiceUnavailable, "indexer")
	r.answers(http.MethodPost, sweepRoute, r.token, `{"entries": 1}`, http.StatusServiceUnavailable, "not running")
	if page := r.answers(http.MethodGet, "/metrics", "", "", http.StatusOK, `service_up{service="indexer"} 0`); strings.Contains(page, "dirty_queue_length") {
		t.Errorf("an unknown queue passes for a known one:\n%s", page)
	}
}

func TestAdminPortInUseStopsTheStart(t *testing.T) {
	t.Parallel()
	address := adminListener(t).Addr().String()
	stack := newStack(t, harness.NewBucket(t), harness.Set("admin.listen", address))
	exitsSaying(t, stack.Run("up", "-d"), 1, "admin.listen", address, "already in use")
	nothingRuns(t, stack)
}
