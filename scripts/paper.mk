# The runs and figures of `make paper`; see docs/how-to/paper-figures.md. Each run continues where it stopped.

PAPER ?= runs/paper
PAPER_INPUTS ?= inputs/paper

PAPER_UNITARY := U2_2x2 U2_4x4 U3_2x2 U3_4x4
PAPER_SPECIAL := SU2_2x2 SU3_2x2
PAPER_CASES := $(PAPER_UNITARY) $(PAPER_SPECIAL)
PAPER_COUNTS := $(foreach group,U1 U2 U3 SU2 SU3,$(PAPER)/counts/$(group).json)
PAPER_EXACT := $(PAPER_CASES:%=paper-exact-%)
PAPER_HMC := $(PAPER_CASES:%=paper-hmc-%)
PAPER_DUAL := $(foreach expansion,taylor character,$(foreach order,1 2 3,paper-dual-$(expansion)_$(order)))

# The two halves of a case's name.
paper_first = $(word 1,$(subst _, ,$*))
paper_second = $(word 2,$(subst _, ,$*))

.PHONY: paper paper-2d paper-counts paper-4d paper-4d-hmc $(PAPER_EXACT) $(PAPER_HMC) $(PAPER_DUAL)

paper: paper-2d paper-counts paper-4d

paper-2d: $(PAPER_EXACT) $(PAPER_HMC)
	$(BIN)/python analysis/paper_2d.py $(PAPER_UNITARY:%=$(PAPER)/2d/%) --output $(PAPER)/figures/paper-u
	$(BIN)/python analysis/paper_2d.py $(PAPER_SPECIAL:%=$(PAPER)/2d/%) --output $(PAPER)/figures/paper-su

paper-counts: $(PAPER_COUNTS)
	$(BIN)/python analysis/paper_counts.py $^ --output $(PAPER)/figures/paper

paper-4d: $(PAPER_DUAL) paper-4d-hmc
	$(BIN)/python analysis/paper_4d.py $(PAPER)/4d --output $(PAPER)/figures/paper-4d

$(PAPER_EXACT): paper-exact-%: | setup
	$(BIN)/hpcdual enumerate -c $(PAPER_INPUTS)/$(paper_second).ini --group $(paper_first) --output $(PAPER)/2d/$*/exact.h5

$(PAPER_HMC): paper-hmc-%: | setup
	$(BIN)/hpcdual hmc -c $(PAPER_INPUTS)/$(paper_second).ini --group $(paper_first) --output $(PAPER)/2d/$*/hmc

$(PAPER_COUNTS): $(PAPER)/counts/%.json: $(PAPER_INPUTS)/counts.ini | setup
	@mkdir -p $(@D)
	$(BIN)/hpcdual count -c $< --group $* > $@.partial && mv $@.partial $@

$(PAPER_DUAL): paper-dual-%: | setup
	$(BIN)/hpcdual run -c $(PAPER_INPUTS)/4d.ini --expansion $(paper_first) --order $(paper_second) --output $(PAPER)/4d/$*

paper-4d-hmc: | setup
	$(BIN)/hpcdual hmc -c $(PAPER_INPUTS)/4d.ini --output $(PAPER)/4d/hmc
