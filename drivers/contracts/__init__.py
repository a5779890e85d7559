"""What every driver of a role must do, as checks that a laboratory can run on its own driver."""

from .suite import ContractError, ContractReport, check_contract

__all__ = ["ContractError", "ContractReport", "check_contract"]
